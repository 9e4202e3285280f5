"""Equal weights: ``emd2``, with duals and a proof, beside SciPy's assignment solver."""

from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

import pot_dualex

from .harness import best_of, geometric_mean, print_hardware, publish
from .kinds import KINDS, problem

SIZES = 32, 64, 128, 256, 512
# With equal weights the diagonal solves the first three, and the last is not square.
LEFT_OUT = "nearly-same", "hops", "pictures", "16:1"


def seconds(kind, n):
    """SciPy's and ours."""
    M, weights = problem(kind, n)[2], np.full(n, 1 / n)
    theirs = best_of(partial(linear_sum_assignment, M), 50, 0.02)
    ours = best_of(partial(pot_dualex.emd2, weights, weights, M), 50, 0.02)
    np.testing.assert_allclose(ours.result, M[theirs.result].mean(), rtol=1e-12)
    return theirs.seconds, ours.seconds


def main():
    print_hardware()
    rows = []
    for n in SIZES:
        times = {kind: seconds(kind, n) for kind in KINDS if kind not in LEFT_OUT}
        theirs, ours = (1e3 * geometric_mean(side) for side in zip(*times.values(), strict=True))
        least, kind = min((pair[0] / pair[1], kind) for kind, pair in times.items())
        same, our_same = seconds("nearly-same", n)
        rows.append((n, theirs, ours, theirs / ours, least, kind, same / our_same))
    header = (
        "n",
        "SciPy, ms",
        "Ours, ms",
        "Ratio",
        "Least ratio",
        "Its kind",
        "Nearly the same clouds",
    )
    publish("assignments", header, rows)


if __name__ == "__main__":
    main()
