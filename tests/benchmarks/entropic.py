"""``sinkhorn2`` beside POT and RegOT, and point clouds beside POT's lazy Sinkhorn.

Name sections (dense, small, memory, reuse, points, grid) or problems to run only those.
"""

import sys
import warnings
from functools import cache, partial

import numpy as np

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
POT_ITERATIONS, POT_SECONDS, PROBE = 3000, 20.0, 10
REGOT_METHODS = ("splr", "ssns", "lbfgs_dual", "bcd")


def pot():
    """Imported late, since the processes that measure memory have no use for it."""
    import ot

    return ot


@cache
def scaled(name):
    a, b, M = SUITE[name]()
    return a, b, M / M.max()


def run_pot(problem, reg, method, iterations):
    """The timed call and its log; None if it met numerical errors."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        timed = time_once(partial(pot().sinkhorn2, *problem, reg, method, iterations, log=True))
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
            timed = best_of(partial(pot().sinkhorn2, *problem, reg, method, cap, log=True), 3)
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
            theirs, pot_value, note = fastest_pot(problem, reg)
            assert pot_value is None or abs(value - pot_value) <= 1e-6 * pot_value
            regot, method = fastest_regot(problem, reg, max(5 * ours.seconds, 0.5))
            mine = name, f"{reg:g}", 1e3 * ours.seconds, log["niter"] + 1
            rows.append((*mine, theirs / ours.seconds, note, regot / ours.seconds, method))
    header = "problem", "reg", "ms", "iterations", "POT / ours", "POT", "RegOT / ours", "RegOT"
    print_table(header, rows)
    print("Where a peer did not converge, its ratio is a lower bound.")
    print(f"Geometric mean against POT: {geometric_mean([row[4] for row in rows]):.1f}\n")


def small():
    rows = []
    for n in (8, 32, 100):
        a, b, M = gaussians(n, 2, weighted=True)
        for reg in (1e-1, *REGS):
            ours, theirs = (
                best_of(partial(library.sinkhorn2, a, b, M / M.max(), reg), 300, 0.2).seconds
                for library in (pot_dualex, pot())
            )
            rows.append((n, f"{reg:g}", 1e6 * ours, 1e6 * theirs, theirs / ours))
    print_table(("n", "reg", "microseconds", "POT", "POT / ours"), rows)


def prepare_dense(name, reg):
    return partial(pot_dualex.sinkhorn2, *scaled(name), reg)


def memory(names):
    rows = []
    for name in names:
        size = scaled(name)[2].nbytes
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
    """POT is too slow to wait for. Its iteration is timed with a sample of the sources against all
    the targets, and it is charged for as many as the same iterates need between two samples."""
    ours = time_once(prepare_points(n, reg, tol))
    assert ours.result.status == "converged"
    x, y = clouds(n)
    part = pot_dualex.Points(x[:sample], y[:sample])
    needed = int(pot_dualex.transport(None, None, part, reg=reg, tol=tol, accelerate=False).passes)
    lazy = partial(pot().bregman.empirical_sinkhorn, x[:sample], y, reg, isLazy=True, warn=False)
    one, three = (time_once(partial(lazy, numIterMax=count)).seconds for count in (1, 3))
    each = (three - one) / 2 * n / sample
    peak = peak_extra_bytes(prepare_points, n, reg, tol) / 1e6
    header = "points", "s", "passes", "MB", "POT s / iteration", "POT iterations", "POT / ours"
    row = n, ours.seconds, ours.result.passes, peak, each, needed, each * needed / ours.seconds
    print_table(header, [row])
    print(f"reg {reg:g}, l1 error {tol:g}. POT's time is extrapolated from {sample} rows.\n")


def prepare_grid(side, reg):
    """``reg`` is a fraction of the largest cost."""
    from skimage import data

    k = 512 // side
    a, b = (x.reshape(side, k, side, k).mean((1, 3)) + 1 for x in (data.camera(), data.moon()))
    cost = pot_dualex.Grid((side, side))
    return partial(
        pot_dualex.transport, a / a.sum(), b / b.sum(), cost, reg=reg * 2 * (side - 1) ** 2
    )


def grid(side=256):
    """There is no peer: POT would need a matrix of 34 GB."""
    rows = []
    for reg in (*REGS, 1e-4):
        seconds, solution, _ = time_once(prepare_grid(side, reg))
        assert solution.status == "converged"
        peak = peak_extra_bytes(prepare_grid, side, reg) / 1e6
        rows.append((f"{side} x {side}", f"{reg:g}", seconds, solution.passes, peak))
    print_table(("photographs", "reg / largest cost", "s", "passes", "MB"), rows)


def reuse(count=16):
    """What a 2-D ``b`` and a warm start save."""
    a, b, M = scaled("photo32")
    rng = np.random.default_rng(0)
    B = b[:, None] * rng.uniform(0.5, 1.5, (len(b), count))
    B /= B.sum(axis=0)
    moved = M * rng.uniform(1, 1.001, M.shape)
    solve, rows = pot_dualex.sinkhorn2, []
    for reg in REGS:
        apart = best_of(lambda reg=reg: [solve(a, column, M, reg) for column in B.T], 3).seconds
        together = best_of(partial(solve, a, B, M, reg), 3).seconds
        start = solve(a, b, M, reg, "sinkhorn_stabilized", log=True)[1]["warmstart"]
        cold, warm = (
            best_of(partial(solve, a, b, moved, reg, "sinkhorn_stabilized", warmstart=x)).seconds
            for x in (None, start)
        )
        rows.append(("photo32", f"{reg:g}", apart / together, cold / warm))
    print_table(
        ("problem", "reg", f"loop / 2-D b of {count}", "cold / warm, cost moved 0.1%"), rows
    )


def main(arguments):
    names = [name for name in PROBLEMS if name in arguments] or PROBLEMS
    sections = {
        "dense": partial(dense, names),
        "small": small,
        "memory": partial(memory, names),
        "reuse": reuse,
        "points": points,
        "grid": grid,
    }
    print_hardware()
    for section in [name for name in sections if name in arguments] or sections:
        sections[section]()


if __name__ == "__main__":
    main(sys.argv[1:])
