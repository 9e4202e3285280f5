"""``sinkhorn_unbalanced`` beside POT's best method, at equal accuracy, on every kind of cost.

Name sizes to run only those.
"""

import sys
import warnings
from functools import partial

import numpy as np

import pot_dualex

from .entropic import milliseconds, scaled_problem, summary
from .harness import peak_extra_bytes, print_hardware, print_table, publish, time_once
from .kinds import KINDS

SIZES, PENALTIES, REG = (128, 1500), (0.1, 1.0, 10.0), 0.01
POT_METHODS = ("sinkhorn_translation_invariant", "sinkhorn")  # "sinkhorn_stabilized" is slower


def best_of_pot(arguments):
    """POT's fastest call that converges, or else its first method at the default cap."""
    import ot

    best, cap = None, 1000
    for method in POT_METHODS:
        call = partial(ot.sinkhorn_unbalanced, *arguments, method)
        seconds, (plan, log), _ = time_once(partial(call, numItermax=cap, log=True))
        if best is None or (len(log["err"]) < cap and seconds < best[0]):
            best, cap = (seconds, call, plan), 2 * len(log["err"])
    return best[1:]


def compare(problem, penalty):
    """Both times. We get the default threshold, or a lower one if POT's plan is more accurate."""
    arguments = (*problem, REG, penalty)
    ours = partial(pot_dualex.sinkhorn_unbalanced, *arguments)
    theirs, their_plan = best_of_pot(arguments)
    optimum = ours(stopThr=1e-12)
    allowed = max(np.abs(their_plan - optimum).sum(), 1e-9)
    thresholds = 10.0 ** -np.arange(6, 12)
    stop = next(x for x in thresholds if np.abs(ours(stopThr=x) - optimum).sum() <= allowed)
    return milliseconds(theirs, partial(ours, stopThr=stop))


def prepare(n):
    return partial(pot_dualex.sinkhorn_unbalanced2, *scaled_problem("clouds", n), REG, 1.0)


def main(sizes):
    warnings.simplefilter("ignore")
    print_hardware()
    rows = []
    for n in sizes:
        times = {}
        for kind in KINDS:
            problem = scaled_problem(kind, n)
            times |= {(kind, penalty): compare(problem, penalty) for penalty in PENALTIES}
        print_table(
            (f"n = {n}", *(f"ratio at {penalty:g}" for penalty in PENALTIES)),
            [
                (kind, *(np.divide(*times[kind, penalty]) for penalty in PENALTIES))
                for kind in KINDS
            ],
        )
        for penalty in PENALTIES:
            part = {kind: times[kind, penalty] for kind in KINDS}
            rows.append((f"{n:,}", f"{penalty:g}", *summary(part)))
        every = {f"{kind} at {penalty:g}": pair for (kind, penalty), pair in times.items()}
        rows.append((f"{n:,}", "all three", *summary(every)))
    header = "n", "Penalty", "POT, ms", "Ours, ms", "Ratio", "Least ratio", "Least on"
    publish("unbalanced", header, rows)
    n = SIZES[-1]
    share = peak_extra_bytes(prepare, n) / (8 * n * n)
    print(f"sinkhorn_unbalanced2 at n = {n} takes {share:.2f} of the matrix's memory beside it.")


if __name__ == "__main__":
    main([int(n) for n in sys.argv[1:]] or SIZES)
