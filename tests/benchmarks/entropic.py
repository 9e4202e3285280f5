"""Sinkhorn beside POT and RegOT, and on clouds and grids that are too large for either.

Name sections (kinds, dense, large, reuse) or problems of ``dense`` to run only those.
"""

import sys
import warnings
from functools import cache, partial

import numpy as np
from scipy.spatial.distance import cdist

import pot_dualex

from .harness import (
    Timed,
    best_of,
    geometric_mean,
    peak_extra_bytes,
    print_hardware,
    publish,
    ratio_to,
    time_capped,
    time_once,
)
from .instances import SUITE, photograph_weights
from .kinds import KINDS
from .kinds import problem as problem_of_kind

KINDS_AT = ((16, 0.2), (16, 0.01), (64, 0.01), (256, 0.2), (256, 0.01), (1200, 0.2))  # n, reg
PROBLEMS = ("mnist28", "photo32", "digits2.5k", "colour4k")
REGS = (1e-2, 1e-3)
STOP = 1e-9
POT_ITERATIONS, POT_SECONDS, PROBE = 3000, 3.0, 10
REGOT_METHODS = ("splr", "ssns", "lbfgs_dual", "bcd")


def pot():
    """Imported late, since the processes that measure memory have no use for it."""
    import ot

    return ot


@cache
def scaled(name):
    a, b, M = SUITE[name]()
    return a, b, M / M.max()


def scaled_problem(kind, n):
    a, b, M = problem_of_kind(kind, n)
    return a, b, M / M.max()


def milliseconds(theirs, ours):
    """Our turn is the longer, since the threads of POT's BLAS spin for 0.1 s after its own."""
    return 1e3 * best_of(theirs, 50, 0.04).seconds, 1e3 * best_of(ours, 300, 0.17).seconds


def summary(times):
    """From each problem's two times: their geometric means, that ratio, the least, and its name."""
    theirs, ours = (geometric_mean(side) for side in zip(*times.values(), strict=True))
    return theirs, ours, theirs / ours, *min((t / o, name) for name, (t, o) in times.items())


def photograph_colours(n=3000):
    """Plain distances between colours, which lie in tight clusters of unequal mass."""
    from skimage import data

    rng = np.random.default_rng(0)
    M = cdist(*(rng.choice(p.reshape(-1, 3), n) / 255 for p in (data.coffee(), data.rocket())))
    return np.full(n, 1 / n), np.full(n, 1 / n), M / M.max()


def kinds():
    """``sinkhorn`` at its defaults. Where POT stops at its cap, the true ratio is larger."""
    cases = [(n, reg, {kind: scaled_problem(kind, n) for kind in KINDS}) for n, reg in KINDS_AT]
    rows = []
    for n, reg, problems in (*cases, (3000, 4e-3, {"coffee, rocket": photograph_colours()})):
        times = {}
        for name, each in problems.items():
            calls = (partial(x.sinkhorn, *each, reg, warn=False) for x in (pot(), pot_dualex))
            times[name] = milliseconds(*calls)
        print(n, reg, ", ".join(f"{name} {t / o:.1f}" for name, (t, o) in times.items()))
        rows.append((f"{n:,}", f"{reg:g}", *summary(times)))
    header = "n", "reg", "POT, ms", "Ours, ms", "Ratio", "Least ratio", "Least on"
    publish("entropic-kinds", header, rows)


def run_pot(problem, reg, method, iterations):
    """The timed call and its log; None if it met numerical errors."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        timed = time_once(partial(pot().sinkhorn2, *problem, reg, method, iterations, log=True))
    broke = any("errors at iteration" in str(warning.message) for warning in caught)
    return None if broke or not np.isfinite(timed.result[0]) else timed


def fastest_pot(problem, reg):
    """POT's time, which counts as capped if it did not converge, and its value.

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
        return Timed(timed.seconds, value, capped=bool(log["err"][-1] > STOP))
    raise RuntimeError("every method of POT failed")


def fastest_regot(problem, reg, cap):
    """The least time in which a method of RegOT converged, else ``cap``."""
    import regot

    a, b, M = problem
    M = np.asfortranarray(M)
    best = Timed(cap, None, capped=True)

    def error_of(method):
        solver = getattr(regot, f"sinkhorn_{method}")
        return solver(M, a, b, reg, tol=STOP, max_iter=POT_ITERATIONS).mar_errs[-1]

    for method in REGOT_METHODS:
        timed = time_capped(partial(error_of, method), best.seconds)
        if not timed.capped and timed.result <= STOP:
            best = timed
    return best


def prepare_dense(name, reg):
    return partial(pot_dualex.sinkhorn2, *scaled(name), reg, log=True)


def dense(names):
    rows, ratios = [], []
    for name in names:
        for reg in REGS:
            ours = best_of(prepare_dense(name, reg), 3)
            value, log = ours.result
            assert log["err"][-1] <= STOP
            theirs = fastest_pot(scaled(name), reg)
            assert theirs.capped or abs(value - theirs.result) <= 1e-6 * value
            regot = fastest_regot(scaled(name), reg, max(5 * ours.seconds, 0.5))
            memory = peak_extra_bytes(prepare_dense, name, reg) / scaled(name)[2].nbytes
            figures = 1e3 * theirs.seconds, 1e3 * ours.seconds, ratio_to(theirs, ours)
            rows.append((name, f"{reg:g}", *figures, ratio_to(regot, ours), memory))
            ratios.append(theirs.seconds / ours.seconds)
    header = "Problem", "reg", "POT, ms", "Ours, ms", "Ratio", "Ratio to RegOT", "Memory / M"
    publish("entropic-dense", header, rows)
    print(f"Geometric mean against POT: at least {geometric_mean(ratios):.1f}\n")


def prepare_points(n, reg):
    """Two Gaussian clouds in 3-D, scaled so that no squared distance exceeds 1."""
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(n, 3)), 1 + 0.7 * rng.normal(size=(n, 3))
    diameter = np.linalg.norm(np.ptp(np.vstack([x, y]), axis=0))
    cost = pot_dualex.Points(x / diameter, y / diameter)
    return partial(pot_dualex.transport, None, None, cost, reg=reg, tol=1e-6)


def prepare_grid(side, reg):
    """Two photographs. ``reg`` is a fraction of the largest cost."""
    problem = *photograph_weights(side), pot_dualex.Grid((side, side))
    return partial(pot_dualex.transport, *problem, reg=reg * 2 * (side - 1) ** 2)


def large():
    """There is no peer: POT's lazy Sinkhorn takes longer over one iteration."""
    cases = [("20,000 points", prepare_points, 20_000, reg) for reg in (5e-2, 1e-2, 2e-3)]
    cases += [("256 x 256 grid", prepare_grid, 256, reg) for reg in (*REGS, 1e-4, 1e-6)]
    rows = []
    for name, prepare, size, reg in cases:
        seconds, solution, _ = time_once(prepare(size, reg))
        assert solution.status == "converged"
        peak = peak_extra_bytes(prepare, size, reg) / 1e6
        rows.append((name, f"{reg:g}", seconds, int(solution.passes), peak, solution.method))
    header = "Problem", "reg / largest cost", "Seconds", "Passes", "Memory, MB", "Method"
    publish("entropic-large", header, rows)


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
    header = "Problem", "reg", f"Loop / 2-D b of {count}", "Cold / warm, cost moved 0.1%"
    publish("entropic-reuse", header, rows)


def main(arguments):
    names = [name for name in PROBLEMS if name in arguments] or PROBLEMS
    sections = {"kinds": kinds, "dense": partial(dense, names), "large": large, "reuse": reuse}
    print_hardware()
    for section in [name for name in sections if name in arguments] or sections:
        sections[section]()


if __name__ == "__main__":
    main(sys.argv[1:])
