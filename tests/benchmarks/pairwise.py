"""Exact ``pairwise`` on 100 MNIST digits, beside a loop over ``ot.emd2``."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import ot
from scipy.spatial.distance import cdist

from pot_dualex import Grid, _native, pairwise

from .harness import print_hardware, publish, time_once
from .instances import mnist

DIGITS = 100
SAMPLED_PAIRS = 400


def main():
    rng = np.random.default_rng(0)
    images = rng.permutation(mnist()[0])[:DIGITS]
    A = images / images.sum(axis=1, keepdims=True)
    pixels = np.indices((28, 28)).reshape(2, -1).T
    M = cdist(pixels, pixels, "sqeuclidean")
    triangle = np.transpose(np.triu_indices(DIGITS, 1))
    sample = rng.choice(triangle, SAMPLED_PAIRS, replace=False)
    bins = [a.nonzero()[0] for a in A]

    def whole(pair):
        return ot.emd2(A[pair[0]], A[pair[1]], M)

    def trimmed(pair):
        i, j = pair
        return ot.emd2(A[i, bins[i]], A[j, bins[j]], M[np.ix_(bins[i], bins[j])])

    threads = _native.default_threads()
    with ThreadPoolExecutor(threads) as pool:
        loops = {
            "loop over ot.emd2": lambda: list(map(whole, sample)),
            "the same, empty bins dropped first": lambda: list(map(trimmed, sample)),
            f"the same, on {threads} threads": lambda: list(pool.map(trimmed, sample)),
        }
        peers = {name: time_once(loop) for name, loop in loops.items()}
    seconds = {name: peer.seconds * len(triangle) / len(sample) for name, peer in peers.items()}

    for name, cost in (("pairwise, dense cost", M), ("pairwise, Grid", Grid((28, 28)))):
        ours = time_once(lambda cost=cost: pairwise(A, cost=cost))
        seconds[name] = ours.seconds
        for peer in peers.values():
            np.testing.assert_allclose(ours.result[tuple(sample.T)], peer.result, rtol=1e-9)

    print_hardware()
    print(f"{len(triangle)} pairs; POT's times are scaled up from {len(sample)} drawn at random.\n")
    dense = seconds["pairwise, dense cost"]
    rows = [[name, taken, taken / dense] for name, taken in seconds.items()]
    publish("pairwise", ["Way", "Seconds", "Times that of pairwise"], rows)


if __name__ == "__main__":
    main()
