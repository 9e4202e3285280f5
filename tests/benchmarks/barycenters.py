"""Unbalanced transport and barycenters against POT, at equal accuracy; and their memory.

POT runs each of its methods to its default threshold. Its error is the l1 distance of its result
from a far tighter solve. Ours then runs to the loosest threshold that gives no larger an error, and
the method that leaves POT looking best is reported. Arguments choose the rows that contain them.
"""

import sys
import warnings
from functools import partial

import numpy as np
import ot
from scipy.spatial.distance import cdist

import pot_dualex

from . import harness, instances

UNBALANCED = ("sinkhorn_translation_invariant", "sinkhorn", "sinkhorn_stabilized")
BARYCENTER = ("sinkhorn", "sinkhorn_stabilized", "sinkhorn_log")
THRESHOLDS = 10 ** -np.arange(2, 12.1, 0.5)
WRONG = 1e-2  # a method that ends with a larger error has not solved the problem


def shapes(side):
    """A ring, a cross, a star and two discs."""
    y, x = np.indices((side, side)) / (side - 1) * 2 - 1
    radius, angle = np.hypot(x, y), np.arctan2(y, x)
    ring, star = (radius > 0.55) & (radius < 0.8), radius < 0.55 + 0.3 * np.cos(5 * angle)
    cross = (np.minimum(abs(x), abs(y)) < 0.18) & (np.maximum(abs(x), abs(y)) < 0.8)
    masks = np.array([ring, cross, star, np.hypot(abs(x) - 0.5, y - 0.8 * x) < 0.3])
    return masks / masks.sum(axis=(1, 2), keepdims=True)


def photographs(side):
    from skimage import data, transform

    pictures = (data.camera(), data.moon(), data.coins(), data.text())
    small = np.array([transform.resize(picture, (side, side)) for picture in pictures]) + 1 / 255
    return small / small.sum(axis=(1, 2), keepdims=True)


# Each of these gives a function of a library and its options, and POT's methods for it.


def unbalanced(n, dimension, penalty):
    a, b, M = instances.gaussians(n, dimension, weighted=True)
    M /= M.max()
    return lambda lib, **kw: lib.sinkhorn_unbalanced(a, b, M, 0.01, penalty, **kw), UNBALANCED


def on_matrix(pictures, reg):
    A = pictures.reshape(len(pictures), -1).T.copy()
    cells = np.argwhere(np.ones(pictures.shape[1:]))
    M = cdist(cells, cells, "sqeuclidean")
    M /= M.max()
    return lambda lib, **kw: lib.barycenter(A, M, reg, **kw), BARYCENTER


def convolutional(pictures, reg):
    def solve(lib, **options):
        return lib.bregman.convolutional_barycenter2d(pictures, reg, **options)

    return solve, ("sinkhorn", "sinkhorn_log")


def bells(n):
    x = np.linspace(0, 1, n)
    A = np.exp(-(((x - [[0.2], [0.4], [0.6], [0.8]]) / [[0.05], [0.1], [0.08], [0.04]]) ** 2) / 2)
    return A / A.sum(axis=1, keepdims=True)


LARGE = {
    "unbalanced, 1,500 in 2-D, penalty 0.1": lambda: unbalanced(1500, 2, 0.1),
    "unbalanced, 1,500 in 2-D, penalty 1": lambda: unbalanced(1500, 2, 1),
    "unbalanced, 1,500 in 2-D, penalty 10": lambda: unbalanced(1500, 2, 10),
    "unbalanced, 1,500 in 32-D, penalty 1": lambda: unbalanced(1500, 32, 1),
    "matrix, 36 x 36 shapes, reg 0.01": lambda: on_matrix(shapes(36), 1e-2),
    "matrix, 36 x 36 shapes, reg 0.001": lambda: on_matrix(shapes(36), 1e-3),
    "matrix, 36 x 36 photographs, reg 0.01": lambda: on_matrix(photographs(36), 1e-2),
    "matrix, 36 x 36 photographs, reg 0.001": lambda: on_matrix(photographs(36), 1e-3),
    "convolutional, 200 x 200 shapes, reg 0.01": lambda: convolutional(shapes(200), 1e-2),
    "convolutional, 200 x 200 shapes, reg 0.004": lambda: convolutional(shapes(200), 4e-3),
    "convolutional, 200 x 200 photographs, reg 0.01": lambda: convolutional(photographs(200), 1e-2),
}
SMALL = {
    "unbalanced, 128 in 2-D, penalty 0.1": lambda: unbalanced(128, 2, 0.1),
    "unbalanced, 128 in 2-D, penalty 10": lambda: unbalanced(128, 2, 10),
    "matrix, 128 bins on a line, reg 0.01": lambda: on_matrix(bells(128), 1e-2),
    "matrix, 128 bins on a line, reg 0.001": lambda: on_matrix(bells(128), 1e-3),
}


def compare(solve, methods):
    """POT's method, error and seconds, and our seconds."""
    exact = solve(pot_dualex, stopThr=1e-12)
    runs, cap = [], 60.0

    def error_of(result):
        return float(np.abs(result - exact).sum() / exact.sum())

    for method in methods:
        call = partial(solve, ot, method=method, numItermax=10**5)
        first = harness.time_capped(lambda call=call: error_of(call()), cap)
        if first.capped or not first.result < WRONG:
            continue
        cap = min(cap, first.seconds + min(first.seconds, 0.5))
        tries = (partial(solve, pot_dualex, stopThr=threshold) for threshold in THRESHOLDS)
        ours = next(ours for ours in tries if error_of(ours()) <= first.result)
        turns = [(first, harness.best_of(ours, 30, 0.2))]
        if first.seconds < 0.5:  # by turns, so that both see the same machine
            turns += [[harness.best_of(f, 30, 0.05) for f in (call, ours)] for _ in range(4)]
        best = (min(timed.seconds for timed in side) for side in zip(*turns, strict=True))
        runs.append((method, first.result, *best))
    return min(runs, key=lambda run: run[2] / run[3])


def speed_rows(cases, words):
    rows = []
    for name, make in cases.items():
        if all(word in name for word in words):
            method, error, theirs, ours = compare(*make())
            method = method.removeprefix("sinkhorn_").replace("_", " ")
            rows.append([name, method, f"{error:.0e}", 1e3 * theirs, 1e3 * ours, theirs / ours])
    return rows


MEMORY = {
    "unbalanced, 3,000 points, with the plan": (lambda: unbalanced(3000, 2, 1), 3000**2),
    "matrix, 54 x 54 photographs, reg 0.001": (lambda: on_matrix(photographs(54), 1e-3), 54**4),
    "matrix, 54 x 54 photographs, reg 0.0001": (lambda: on_matrix(photographs(54), 1e-4), 54**4),
    "convolutional, 200 x 200": (lambda: convolutional(photographs(200), 4e-3), 4 * 200**2),
    "convolutional, 400 x 400": (lambda: convolutional(photographs(400), 4e-3), 4 * 400**2),
}


def prepare(name):
    return partial(MEMORY[name][0]()[0], pot_dualex)


def main(words):
    warnings.simplefilter("ignore")
    if words != ["memory"]:
        rows = speed_rows(LARGE, words)
        if len(rows) == len(LARGE):
            mean = harness.geometric_mean(row[-1] for row in rows)
            rows.append(["geometric mean of the above", "", "", "", "", mean])
        header = ["Problem", "POT's best", "Error", "POT, ms", "Ours, ms", "Ratio"]
        harness.publish("barycenters", header, rows + speed_rows(SMALL, words))
        return
    rows = []
    for name, (_, entries) in MEMORY.items():
        extra = harness.peak_extra_bytes(prepare, name)
        rows.append([name, 8 * entries / 1e6, extra / 1e6, extra / (8 * entries)])
    harness.publish("barycenters-memory", ["Problem", "Input, MB", "Extra, MB", "Share"], rows)


if __name__ == "__main__":
    main(sys.argv[1:])
