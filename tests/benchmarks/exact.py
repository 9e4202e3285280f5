"""Exact ``emd2`` on the dense problems.

Name the parts to run, or none for all: pot, rivals, settings, memory. The part ``pot`` also
redraws the chart in the docs.
"""

import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

import pot_dualex
from pot_dualex import _native

from .harness import (
    UNCAPPED,
    best_of,
    geometric_mean,
    peak_extra_bytes,
    print_hardware,
    print_table,
    ratio_to,
    time_capped,
)
from .instances import SUITE

LARGE = [name for name in SUITE if name not in ("mnist14", "mnist28", "photo32")]
PATIENCE = 8  # seconds for a rival other than POT
CHART = Path(__file__).parents[2] / "docs" / "speed.png"


@cache
def problem(name):
    return SUITE[name]()


def ours(name, **options):
    return best_of(partial(pot_dualex.emd2, *problem(name), **options))


def read_seconds(M):
    """One pass over the matrix on all cores, by BLAS: the floor for any solver."""
    return best_of(partial(np.dot, M, np.ones(M.shape[1])), repeats=10).seconds


def draw_chart(ratios):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.4), layout="constrained")
    axes = figure.subplots()
    names = sorted(ratios, key=ratios.get)
    bars = axes.barh(names, [ratios[name] for name in names], color="#2a6f97")
    axes.bar_label(bars, fmt="%.0f\N{MULTIPLICATION SIGN}", padding=3)
    axes.set(xscale="log", xlim=(1, 2 * max(ratios.values())), xlabel="times faster than ot.emd2")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_title("Exact emd2: the same optimum, sooner", loc="left")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(CHART, dpi=110)


def pot():
    import ot

    rows, ratios = [], {"auto": {}, "dualex": {}}
    for name in SUITE:
        auto, dualex, rough = ours(name), ours(name, method="dualex"), ours(name, rtol=1e-2)
        reads = auto.seconds / read_seconds(problem(name)[2])
        theirs = best_of(partial(ot.emd2, *problem(name), numItermax=UNCAPPED))
        np.testing.assert_allclose([auto.result, dualex.result], theirs.result, rtol=1e-9)
        ratios["auto"][name] = theirs.seconds / auto.seconds
        ratios["dualex"][name] = theirs.seconds / dualex.seconds
        times = (1e3 * theirs.seconds, 1e3 * auto.seconds, round(reads), 1e3 * rough.seconds)
        rows.append((name, *times, ratios["auto"][name], ratios["dualex"][name]))
    header = ("POT, ms", "Ours, ms", "In reads", "rtol=1e-2, ms", "Ratio", "Ratio of dualex")
    print_table(("Problem", *header), rows)
    for method, by_name in ratios.items():
        mean = geometric_mean(by_name[name] for name in LARGE)
        print(f"Geometric mean on the large problems, {method}: {mean:.3g}\n")
    draw_chart(ratios["auto"])


def as_assignment(a, b, M):
    """A square matrix with the same optimum, if the weights are uniform; else None."""
    uniform = np.ptp(a) == 0 and np.ptp(b) == 0 and len(b) % len(a) == 0
    return np.repeat(M, len(b) // len(a), axis=0) if uniform else None


def by_scipy(M):
    return M[linear_sum_assignment(M)].mean()


def by_lap(M):
    from lap import lapjv

    return lapjv(M)[0] / len(M)


def lemon_call(a, b, M):
    """LEMON's network simplex, on integers. Preparing them is not counted against it."""
    from pylmcf.pylmcf_cpp import lmcf

    mass, (n, m) = 2**30, M.shape
    supply, demand = (np.diff(np.rint(np.r_[0, w.cumsum()] * mass).astype(int)) for w in (a, b))
    tails, heads = np.repeat(np.arange(n), m), np.tile(np.arange(n, n + m), n)
    costs = np.rint(M.ravel() * (2**30 / M.max())).astype(int)
    arguments = np.r_[supply, -demand], tails, heads, np.full(n * m, mass), costs
    return lambda: lmcf(*arguments) @ M.ravel() / mass


def rivals():
    rows = []
    for name in SUITE:
        own, square = ours(name), as_assignment(*problem(name))
        calls = [None if square is None else partial(by, square) for by in (by_scipy, by_lap)]
        times = [
            call and time_capped(call, PATIENCE) for call in (*calls, lemon_call(*problem(name)))
        ]
        for timed in times:
            if timed and not timed.capped:
                np.testing.assert_allclose(timed.result, own.result, rtol=1e-4)
        rows.append((name, *(ratio_to(timed, own) if timed else "n/a" for timed in times)))
    print_table(("Problem", "SciPy's assignment", "lap", "LEMON"), rows)


def settings():
    """Milliseconds by the number of threads, and by instruction set."""
    best, rows = _native.isa(), []
    for name in LARGE:
        row = [name, *(1e3 * ours(name, threads=count).seconds for count in (1, 2, 8))]
        for isa in _native.available_isas():
            _native.select_isa(isa)
            row.append(1e3 * ours(name).seconds)
        _native.select_isa(best)
        rows.append(row)
    print_table(("Problem", "1 thread", "2 threads", "8 threads", *_native.available_isas()), rows)


def prepare(name):
    return partial(pot_dualex.emd2, *problem(name))


def memory():
    rows = []
    for name in LARGE:
        extra = peak_extra_bytes(prepare, name)
        rows.append((name, extra / 1e6, extra / problem(name)[2].nbytes))
    print_table(("Problem", "Peak extra memory, MB", "Over the size of M"), rows)


if __name__ == "__main__":
    print_hardware()
    parts = {part.__name__: part for part in (pot, rivals, settings, memory)}
    for part in sys.argv[1:] or parts:
        parts[part]()
