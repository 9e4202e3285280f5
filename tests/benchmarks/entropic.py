"""``sinkhorn2`` beside POT and RegOT, and point clouds beside POT's lazy Sinkhorn.

Name sections (dense, small, memory, points) or problems to run only those.
"""

import sys
import warnings
from functools import partial

import numpy as np
import ot

import pot_dualex

from .harness import (
    best_of,
    geometric_mean,
    peak_extra_bytes,
    print_hardware,
    print_table,
    time_capped,
    time_once,
)
from .instances import SUITE, gaussians

PROBLEMS = ("mnist28", "photo32", "digits2.5k", "colour4k")
REGS = (1e-2, 1e-3)
STOP = 1e-9
POT_ITERATIONS, POT_SECONDS, PROBE = 3000, 25.0, 10
REGOT_METHODS = ("splr", "ssns", "lbfgs_dual", "bcd")


def scaled(name):
    a, b, M = SUITE[name]()
    return a, b, M / M.max()


def run_pot(problem, reg, method, iterations):
    """The timed call and its log; None if it met numerical errors."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        timed = time_once(lambda: ot.sinkhorn2(*problem, reg, method, iterations, log=True))
    broke = any("errors at iteration" in str(warning.message) for warning in caught)
    return None if broke or not np.isfinite(timed.result[0]) else timed


def fastest_pot(problem, reg):
    """POT's time, its value if it converged, and a note.

    The three methods take the same iterates, so the fastest on a few is the fastest on all. The
    log-domain one costs some fifty times more an iteration, and is tried only if both others fail.
    """
    probes = {m: run_pot(problem, reg, m, PROBE) for m in ("sinkhorn", "sinkhorn_stabilized")}
    working = sorted((m for m in probes if probes[m]), key=lambda m: probes[m].seconds)
    for method in (*working, "sinkhorn_log"):
        short, long = (run_pot(problem, reg, method, k * PROBE) for k in (1, 4))
        if not (short and long):
            continue
        each = max(long.seconds - short.seconds, long.seconds / 4) / (3 * PROBE)
        cap = min(POT_ITERATIONS, int(POT_SECONDS / each))
        if not (timed := run_pot(problem, reg, method, cap)):
            continue
        if timed.seconds < 1:
            timed = best_of(partial(ot.sinkhorn2, *problem, reg, method, cap, log=True), 3)
        value, log = timed.result
        if log["err"][-1] <= STOP:
            return timed.seconds, value, f"{method}, converged"
        return timed.seconds, None, f"{method}, error {log['err'][-1]:.0e} after {cap} iterations"
    raise RuntimeError("every method of POT failed")


def fastest_regot(problem, reg, cap):
    """The least time in which a method of RegOT converged, else ``cap``; and a note."""
    import regot

    a, b, M = problem
    M = np.asfortranarray(M)
    best, note = cap, "none in this time"

    def error_of(method):
        solver = getattr(regot, f"sinkhorn_{method}")
        return solver(M, a, b, reg, tol=STOP, max_iter=POT_ITERATIONS).mar_errs[-1]

    for method in REGOT_METHODS:
        timed = time_capped(partial(error_of, method), best)
        if not timed.capped and timed.result <= STOP:
            best, note = timed.seconds, method
    return best, note


def dense(names):
    rows = []
    for name in names:
        problem = scaled(name)
        for reg in REGS:
            ours = best_of(partial(pot_dualex.sinkhorn2, *problem, reg, log=True))
            value, log = ours.result
            assert log["err"][-1] <= STOP
            pot, pot_value, note = fastest_pot(problem, reg)
            assert pot_value is None or abs(value - pot_value) <= 1e-6 * pot_value
            regot, method = fastest_regot(problem, reg, min(max(20 * ours.seconds, 1.0), 4.0))
            mine = name, f"{reg:g}", 1e3 * ours.seconds, log["niter"] + 1
            rows.append((*mine, pot / ours.seconds, note, regot / ours.seconds, method))
    header = "problem", "reg", "ms", "iterations", "POT / ours", "POT", "RegOT / ours", "RegOT"
    print_table(header, rows)
    print("Where a peer did not converge, its ratio is a lower bound.")
    print(f"Geometric mean against POT: {geometric_mean([row[4] for row in rows]):.1f}\n")


def small():
    rows = []
    for n in (8, 32, 100):
        a, b, M = gaussians(n, 2, weighted=True)
        for reg in (1e-1, 1e-2):
            ours, pot = (
                best_of(partial(library.sinkhorn2, a, b, M / M.max(), reg), 300, 0.3).seconds
                for library in (pot_dualex, ot)
            )
            rows.append((n, f"{reg:g}", 1e6 * ours, 1e6 * pot, pot / ours))
    print_table(("n", "reg", "microseconds", "POT", "POT / ours"), rows)


def prepare_dense(name, reg):
    return partial(pot_dualex.sinkhorn2, *scaled(name), reg)


def memory(names):
    rows = []
    for name in names:
        size = SUITE[name]()[2].nbytes
        rows.append((name, *(peak_extra_bytes(prepare_dense, name, reg) / size for reg in REGS)))
    print_table(("peak extra memory / M", *(f"reg {reg:g}" for reg in REGS)), rows)


def clouds(n):
    """Two Gaussian clouds in 3-D, scaled so that no squared distance exceeds 1."""
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(n, 3)), 1 + 0.7 * rng.normal(size=(n, 3))
    diameter = np.linalg.norm(np.ptp(np.vstack([x, y]), axis=0))
    return x / diameter, y / diameter


def prepare_points(n, reg, tol):
    return partial(
        pot_dualex.transport, None, None, pot_dualex.Points(*clouds(n)), reg=reg, tol=tol
    )


def points(n=20_000, reg=2e-3, tol=1e-6, sample=2_000):
    """POT's iterations are too slow to wait for: it is timed on one, and charged for as many as
    the same iterates need on a sample of the clouds."""
    ours = time_once(prepare_points(n, reg, tol))
    assert ours.result.status == "converged"
    x, y = clouds(n)
    part = pot_dualex.Points(x[:sample], y[:sample])
    needed = pot_dualex.transport(None, None, part, reg=reg, tol=tol, accelerate=False).passes
    lazy = partial(ot.bregman.empirical_sinkhorn, isLazy=True, warn=False, batchSize=100)
    pot = time_once(partial(lazy, x, y, reg, numIterMax=1)).seconds
    peak = peak_extra_bytes(prepare_points, n, reg, tol) / 1e6
    header = "points", "s", "passes", "MB", "POT s / iteration", "iterations", "POT / ours"
    row = n, ours.seconds, ours.result.passes, peak, pot, needed, pot * needed / ours.seconds
    print_table(header, [row])
    print(f"reg {reg:g}, l1 error {tol:g}. POT's total is extrapolated from one iteration.")


def main(arguments):
    names = [name for name in PROBLEMS if name in arguments] or PROBLEMS
    sections = {
        "dense": partial(dense, names),
        "small": small,
        "memory": partial(memory, names),
        "points": points,
    }
    print_hardware()
    for section in [name for name in sections if name in arguments] or sections:
        sections[section]()


if __name__ == "__main__":
    main(sys.argv[1:])
