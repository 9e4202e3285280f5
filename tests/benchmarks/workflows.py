"""Whole POT workflows patched beside unpatched, single calls beside POT's, and warm starts.

python -m tests.benchmarks.workflows [--scale 0.25] [--only NAME ...]
"""

import argparse
import functools
import warnings

import numpy as np
import ot
from skimage import data

import pot_dualex

from .harness import print_hardware, publish, time_both


def _colours(n):
    rng = np.random.default_rng(0)
    return [rng.choice(p.reshape(-1, 3), n) / 255 for p in (data.astronaut(), data.coffee())]


def _clouds(n, *dimensions):
    rng = np.random.default_rng(0)
    return [
        rng.normal(size=(n, d)) * rng.uniform(0.5, 1.5, d) + k for k, d in enumerate(dimensions)
    ]


# Each workflow returns a call, and a figure of its result that ties among plans do not change.


def emd_transport(n):
    x, y = _colours(n)
    return (
        lambda: ot.da.EMDTransport(max_iter=10**9).fit_transform(Xs=x, Xt=y),
        lambda moved: np.mean((moved - x) ** 2),
    )


def sinkhorn_transport(n):
    x, y = _colours(n)
    fastest = {"method": "sinkhorn", "out_of_sample_map": "ferradans"}  # not POT's slow default
    return (
        lambda: ot.da.SinkhornTransport(reg_e=0.01, **fastest).fit_transform(Xs=x, Xt=y),
        lambda moved: np.mean((moved - x) ** 2),
    )


def barycenter(n):
    *clouds, start = _clouds(n, 2, 2, 2, 2)
    weights = [ot.unif(n)] * 3
    return (
        lambda: ot.lp.free_support_barycenter(clouds, weights, start, numItermax=4),
        lambda points: points.var(),
    )


def partial(n):
    x, y = _clouds(n, 2, 2)
    M, w = ot.dist(x, y), ot.unif(n)
    return (
        lambda: ot.partial.partial_wasserstein(w, w, M, m=0.7, numItermax=10**9),
        lambda plan: np.vdot(plan, M),
    )


def gromov(n):
    C1, C2 = (C / C.max() for C in map(ot.dist, _clouds(n, 2, 3)))
    return (
        lambda: ot.gromov.gromov_wasserstein(C1, C2, log=True, numItermaxEmd=10**9),
        lambda result: result[1]["gw_dist"],
    )


WORKFLOWS = {
    emd_transport: 3000,
    sinkhorn_transport: 3000,
    barycenter: 2000,
    partial: 2000,
    gromov: 1000,
}
LABELS = {
    emd_transport: "da.EMDTransport",
    sinkhorn_transport: "da.SinkhornTransport",
    barycenter: "free_support_barycenter",
    partial: "partial_wasserstein",
    gromov: "gromov_wasserstein",
}


def time_workflow(workflow, n):
    call, figure = workflow(n)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        theirs, ours = time_both(call, call, pot_dualex.patch)
    difference = abs(figure(ours.result) / figure(theirs.result) - 1)
    note = "; ".join(sorted({str(warning.message).partition(".")[0] for warning in caught}))
    ratio = theirs.seconds / ours.seconds
    name = LABELS[workflow]
    return name, n, 1e3 * theirs.seconds, 1e3 * ours.seconds, ratio, f"{difference:.0e}", note


def single_calls(scale):
    """Calls that take points: labels, with the function's name and its arguments."""
    rng = np.random.default_rng(0)
    for n, d in ((30, 2), (300, 100), (3000, 3), (3000, 64), (3000, 784)):
        n = max(30, int(n * scale))
        yield f"dist, {n} points in {d}-D", "dist", rng.random((2, n, d))
    for n in (30, max(30, int(3000 * scale))):
        yield f"solve_sample, {n} points in 2-D", "solve_sample", _clouds(n, 2, 2)


def time_call(label, name, arguments):
    calls = (functools.partial(getattr(library, name), *arguments) for library in (ot, pot_dualex))
    theirs, ours = (timed.seconds for timed in time_both(*calls))
    return label, 1e3 * theirs, 1e3 * ours, theirs / ours


def time_warm_starts(n):
    """Our own solve after each point has moved by 1% of the spread: cold, and from the last."""
    x, y = _clouds(n, 2, 2)
    moved = x + 0.01 * np.random.default_rng(1).normal(size=x.shape)
    w, before, M = ot.unif(n), ot.dist(x, y), ot.dist(moved, y)
    exact = pot_dualex.emd2(w, w, before, log=True)[1]
    scaling = {"reg": before.max() / 300, "method": "sinkhorn_log"}
    entropic = pot_dualex.sinkhorn2(w, w, before, log=True, **scaling)[1]
    for name, options, start in (
        ("emd2", {}, {"potentials_init": (exact["u"], exact["v"])}),
        ("sinkhorn2", scaling, {"warmstart": (entropic["log_u"], entropic["log_v"])}),
    ):
        call = functools.partial(getattr(pot_dualex, name), w, w, M, **options)
        cold, warm = (t.seconds for t in time_both(call, functools.partial(call, **start)))
        yield name, n, 1e3 * cold, 1e3 * warm, cold / warm


def main():
    names = [*(workflow.__name__ for workflow in WORKFLOWS), "calls", "warm"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="shrink the large sizes")
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    options = parser.parse_args()
    print_hardware()
    rows = [
        time_workflow(workflow, n)
        for workflow, size in WORKFLOWS.items()
        if workflow.__name__ in options.only
        for n in (int(size * options.scale), 30)
    ]
    times = ("POT, ms", "Ours, ms", "Ratio")
    if rows:
        publish("workflows", ("Workflow", "Points", *times, "Difference", "POT's warning"), rows)
    if "calls" in options.only:
        rows = [time_call(*call) for call in single_calls(options.scale)]
        publish("point-calls", ("Call", *times), rows)
    if "warm" in options.only:
        rows = [row for n in (200, int(2000 * options.scale)) for row in time_warm_starts(n)]
        publish("warm", ("Call", "Points", "Cold, ms", "Warm, ms", "Ratio"), rows)


if __name__ == "__main__":
    main()
