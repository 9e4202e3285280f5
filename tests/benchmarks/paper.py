"""The paper's experiments on ten pairs of MNIST ones.

The tables are those of ``docs/paper.rst``. The digits are by LeCun, Cortes and Burges.
"""

import math
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import ot

from pot_dualex import transport
from tests.benchmarks.harness import print_hardware, publish
from tests.benchmarks.instances import mnist, mnist_ones

PAIRS = 10
BUDGET = 20_000  # products
M = mnist_ones(2)[2]
D = M.max()
ROUGH, FINE = 1e-2 * D, 1e-3 * D

RESTARTED, PUBLISHED, BEST = "dualex", "dualex_theory", "mirror prox, optimized"
FREE_OF_EPS = {
    BEST: {"method": "mirror_prox", "entropy": 3, "step": 1},
    "mirror prox, reasonably optimized": {"method": "mirror_prox", "entropy": 4, "step": 1 / 3},
    "mirror prox, unoptimized": {"method": "mirror_prox", "entropy": 10, "step": 1 / D},
    "mirror prox, step D as printed": {"method": "mirror_prox", "entropy": 3, "step": D},
    PUBLISHED: {"method": "dualex_theory"},
}
# With their budgets. A product takes Greenkhorn ten times as long as the others.
SCHEMES = {"APDAMD": BUDGET, "APDAGD": BUDGET, "Sinkhorn": BUDGET, "Greenkhorn": 2000}
FIXED_WEIGHTS = {"Sinkhorn, eta 5": 1 / 5, "Sinkhorn, eta 70": 1 / 70, "Sinkhorn, eta 5 / D": D / 5}
CHECKPOINTS = (200, 1000, 4000, BUDGET)


def pairs_of_ones():
    """Each pair's weights, and its optimum by POT."""
    images, labels = mnist()
    ones = np.random.default_rng(0).permutation(images[labels == 1])[: 2 * PAIRS]
    weights = ones.reshape(PAIRS, 2, 28, 28)[..., ::2, ::2].reshape(PAIRS, 2, -1) / 255 + 0.01
    weights /= weights.sum(axis=2, keepdims=True)
    return [(a, b, ot.emd2(a, b, M)) for a, b in weights]


def solve_all(pairs, products=BUDGET, **settings):
    def solve(pair):
        a, b, optimum = pair
        solution = transport(a, b, M, max_passes=products / 2, threads=1, **settings)
        if "reg" not in settings:
            assert solution.method == settings["method"], "the simplex must not help"
            assert solution.lower_bound - 1e-9 <= optimum <= solution.value + 1e-9
        return solution

    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(solve, pairs))


def products_to_certify(solutions, eps):
    histories = (solution.history for solution in solutions)
    closed = (h.passes[h.value - h.lower_bound <= eps] for h in histories)
    return np.array([2 * passes.min(initial=math.inf) for passes in closed])


def spread(name, products):
    figures = (figure(products[name]) for figure in (np.median, np.min, np.max))
    return [f"{x:,.0f}" if x < math.inf else f"over {SCHEMES.get(name, BUDGET):,}" for x in figures]


def errors_at(products, solutions, optima, field="objective"):
    """Interpolated between reports. A run that has ended keeps its last."""
    for solution, optimum in zip(solutions, optima, strict=True):
        history = solution.history
        yield np.exp(np.interp(products / 2, history.passes, np.log(history[field] - optimum)))


def print_errors(pairs, runs):
    optima = np.array([optimum for _, _, optimum in pairs])
    errors = {
        name: [list(errors_at(at, runs[name], optima)) for at in CHECKPOINTS]
        for name in runs
        if name not in (RESTARTED, "Greenkhorn")  # these have ended long before
    }
    for name in (BEST, "APDAMD"):
        rounded = [list(errors_at(at, runs[name], optima, "value")) for at in CHECKPOINTS]
        errors[f"{name}, after rounding"] = rounded
    # An entropic solve reports this objective only at its end.
    for name, reg in FIXED_WEIGHTS.items():
        plain = {"method": "sinkhorn", "reg": reg, "accelerate": False}
        ends = (solve_all(pairs, at, **plain) for at in CHECKPOINTS)
        errors[name] = [[s.history.objective[-1] for s in end] - optima for end in ends]
    publish(
        "paper-errors",
        ("Error / D after so many products", *(f"{at:,}" for at in CHECKPOINTS)),
        [(name, *(f"{x / D:.1e}" for x in np.median(errors[name], axis=1))) for name in errors],
    )


def summary(name, figures):
    return name, *(float(figure(figures)) for figure in (np.median, np.min, np.max))


def print_theory(runs):
    ends = [solution.history[-1] for solution in runs[PUBLISHED]]
    theta = 20 * D * math.log(M.size) + 4 * D
    shares = [(end.objective - end.lower_bound) / (6 * theta / end.iterations) for end in ends]
    rows = [summary(f"{PUBLISHED}: gap over 2 kappa Theta / T", shares)]
    for name in (PUBLISHED, BEST):
        rounds = [s.passes / (2 * s.history.iterations[-1]) for s in runs[name]]
        rows.append(summary(f"{name}: rounds in a proximal step", rounds))
    publish("paper-theory", ("At the end of a run", "median", "least", "most"), rows)


def print_products():
    """Returns whether the restarted method needed a third of mirror prox's, and beat APDAMD."""
    pairs = pairs_of_ones()
    # The iterates of the paper's methods do not depend on eps, so one run serves for any.
    long = {name: solve_all(pairs, **given) for name, given in FREE_OF_EPS.items()}
    needed = {}
    for eps in (ROUGH, FINE):
        runs = {RESTARTED: solve_all(pairs, method="dualex", eps=eps), **long}
        for name, budget in SCHEMES.items():
            runs[name] = solve_all(pairs, budget, method=name.lower(), eps=eps)
        needed[eps] = {name: products_to_certify(runs[name], eps) for name in runs}
    publish(
        "paper-products",
        ("Products to certify", "1e-2 D", "1e-3 D", "least", "most"),
        [(name, spread(name, needed[ROUGH])[0], *spread(name, needed[FINE])) for name in runs],
    )
    print_errors(pairs, runs)
    print_theory(runs)

    best, apdamd = (
        np.minimum(needed[FINE][name], BUDGET) / needed[FINE][RESTARTED]
        for name in (BEST, "APDAMD")
    )
    publish(
        "paper-ratios",
        ("Products over the restarted method's", "median", "least", "most"),
        [summary(BEST, best), summary("APDAMD, cut off at the budget", apdamd)],
    )
    return np.median(best) >= 3 and np.median(apdamd) > 1


def main():
    print_hardware()
    met = print_products()
    if not met:
        sys.exit("The restarted method needed too many products.")


if __name__ == "__main__":
    main()
