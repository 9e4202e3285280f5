"""Exact ``emd2`` on a cost matrix. Name the parts to run, or none for all: sizes, suite, threads,
dualex. The first also draws the README's chart.
"""

import sys
from functools import partial

import numpy as np
import ot
from scipy.optimize import linear_sum_assignment

import pot_dualex

from . import kinds
from .harness import (
    MEASURED,
    UNCAPPED,
    best_of,
    geometric_mean,
    number,
    peak_extra_bytes,
    print_hardware,
    publish,
    published,
    ratio_to,
    time_both,
    time_capped,
)
from .instances import SUITE

PATIENCE = 6  # seconds for a peer
QUICK = 10**6  # entries: up to here a peer takes turns with us, and is never stopped


def by_scipy(M):
    return M[linear_sum_assignment(M)].mean()


def by_lemon(a, b, M):
    """LEMON's network simplex, on integers. Preparing them is not counted against it."""
    from pylmcf.pylmcf_cpp import lmcf

    mass, (n, m) = 2**30, M.shape
    supply, demand = (np.diff(np.rint(np.r_[0, w.cumsum()] * mass).astype(int)) for w in (a, b))
    tails, heads = np.repeat(np.arange(n), m), np.tile(np.arange(n, n + m), n)
    costs = np.rint(M.ravel() * (2**30 / M.max())).astype(int)
    arguments = np.r_[supply, -demand], tails, heads, np.full(n * m, mass), costs
    return lambda: lmcf(*arguments) @ M.ravel() / mass


def other_peers(a, b, M):
    yield by_lemon(a, b, M)
    if len(a) == len(b) and np.ptp(a) == np.ptp(b) == 0:
        yield partial(by_scipy, M)


def against_pot(a, b, M):
    """POT's time and ours."""
    theirs = partial(ot.emd2, a, b, M, numItermax=UNCAPPED)
    ours = partial(pot_dualex.emd2, a, b, M)
    if M.size <= QUICK:
        theirs, ours = time_both(theirs, ours)
    else:
        ours, theirs = best_of(ours), time_capped(theirs, PATIENCE)
    if not theirs.capped:
        np.testing.assert_allclose(ours.result, theirs.result, rtol=1e-9)
    return theirs, ours


def best_other(a, b, M, cap, optimum):
    """The time of the fastest peer other than POT."""
    times = []
    for call in other_peers(a, b, M):
        timed = best_of(call, 50, 0.05) if M.size <= QUICK else time_capped(call, cap)
        if not timed.capped:
            np.testing.assert_allclose(timed.result, optimum, rtol=1e-4)
        times.append(timed.seconds)
    return min(times)


def draw_chart():
    from matplotlib.figure import Figure

    rows = published("sizes")
    n, mean, least, most, other = (
        np.array([number(row[column]) for row in rows])
        for column in ("n", "Ratio", "Least", "Most", "Best other peer")
    )
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.fill_between(
        n, least, most, alpha=0.15, label="the least and the most of 14 kinds of cost"
    )
    axes.plot(n, mean, "o-", color="C0", label="pot_dualex")
    axes.plot(
        n, mean / other, "s--", color="C1", label="the faster of LEMON and SciPy's assignment"
    )
    for size, ratio in zip(n, mean, strict=True):
        text = f"{ratio:.0f}\N{MULTIPLICATION SIGN}"
        axes.annotate(text, (size, ratio), (0, 7), textcoords="offset points", ha="center")
    axes.axhline(1, color="black", linewidth=0.8)
    axes.set(xscale="log", yscale="log", xlabel="points a side", ylabel="times faster than POT")
    axes.set_xticks(n, [f"{size:,.0f}" for size in n])
    axes.minorticks_off()
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_title("Exact emd2: the same optimum, sooner", loc="left")
    axes.legend(frameon=False, loc="upper left")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(MEASURED.parent / "speed.png", dpi=110)


def sizes():
    by_kind, rows = {kind: [] for kind in kinds.KINDS}, []
    for n in kinds.SIZES:
        seconds, capped = [], False
        for kind in kinds.KINDS:
            problem = kinds.problem(kind, n)
            theirs, ours = against_pot(*problem)
            other = best_other(*problem, PATIENCE, ours.result)
            by_kind[kind].append(ratio_to(theirs, ours))
            seconds.append((theirs.seconds, ours.seconds, other))
            capped |= theirs.capped
        theirs, ours, other = map(geometric_mean, zip(*seconds, strict=True))
        ratios = [pot / own for pot, own, _ in seconds]
        mean, most = (f"{'> ' * capped}{ratio:.3g}" for ratio in (theirs / ours, max(ratios)))
        rows.append((f"{n:,}", 1e3 * theirs, 1e3 * ours, mean, min(ratios), most, other / ours))
    header = ("Kind", *(f"n = {n:,}" for n in kinds.SIZES))
    publish("kinds", header, [(kind, *ratios) for kind, ratios in by_kind.items()])
    header = ("n", "POT, ms", "Ours, ms", "Ratio", "Least", "Most", "Best other peer")
    publish("sizes", header, rows)
    draw_chart()


def prepare(name):
    return partial(pot_dualex.emd2, *SUITE[name]())


def suite():
    rows = []
    for name, make in SUITE.items():
        problem = make()
        theirs, ours = against_pot(*problem)
        rough = best_of(partial(pot_dualex.emd2, *problem, rtol=1e-2))
        times = (1e3 * timed.seconds for timed in (theirs, ours, rough))
        rows.append((name, *times, peak_extra_bytes(prepare, name) / 1e6, ratio_to(theirs, ours)))
    header = ("Problem", "POT, ms", "Ours, ms", "rtol=1e-2, ms", "Extra memory, MB", "Ratio")
    publish("exact", header, rows)


def in_turns(problem, *settings, turns=5):
    """The best call under each of the settings."""
    calls = [partial(pot_dualex.transport, *problem, **setting) for setting in settings]
    timings = [[best_of(call, 20, 0.01) for call in calls] for _ in range(turns)]
    return [min(own, key=lambda timed: timed.seconds) for own in zip(*timings, strict=True)]


def threads():
    rows = []
    for kind in kinds.KINDS:
        one, two = in_turns(kinds.problem(kind, 4096), {"threads": 1}, {"threads": 2})
        rows.append((kind, 1e3 * one.seconds, 1e3 * two.seconds, one.seconds / two.seconds))
    rows.append(("geometric mean", *map(geometric_mean, list(zip(*rows, strict=True))[1:])))
    publish("threads", ("Kind", "1 thread, ms", "2 threads, ms", "Ratio"), rows)


def dualex():
    """What the stage saves the simplex, and the method by name against the default."""
    rows, named = [], {"method": "dualex"}
    for kind in kinds.KINDS:
        small, middling, large = (kinds.problem(kind, n) for n in (256, 400, 1500))
        pivots = (
            pot_dualex.transport(*large, method=method).history.iterations[-1] / sum(large[2].shape)
            for method in ("auto", "simplex")
        )
        pairs = (in_turns(problem, {}, named) for problem in (small, large))
        speeds = (default.seconds / own.seconds for default, own in pairs)
        exact, near = in_turns(middling, named, {**named, "eps": 1e-5 * np.ptp(middling[2])})
        alone = "yes" if near.result.method.endswith("dualex") else "no"
        rows.append((kind, *map(float, pivots), *speeds, alone, near.seconds / exact.seconds))
    header = ("Kind", "Pivots a line", "With the simplex alone", "Speed, n = 256")
    publish("dualex", (*header, "Speed, n = 1,500", "Closes 1e-5 alone", "Time over exact"), rows)


if __name__ == "__main__":
    print_hardware()
    parts = {part.__name__: part for part in (sizes, suite, threads, dualex)}
    for part in sys.argv[1:] or parts:
        parts[part]()
