"""
Iterations against eps and n
============================

The paper proves that 12 Theta / eps iterations give a plan within eps of the optimum. With a
largest cost of 1, Theta = 20 log(n^2) + 4, so that is O(log n / eps). This counts the iterations
that it takes to *certify* eps between two clouds of random points in the plane.
"""

import matplotlib.pyplot as plt
import numpy as np

import pot_dualex as ot

METHODS = {"published": "dualex_theory", "mirror prox": "mirror_prox", "restarted": "dualex"}


def iterations(method, n, eps, seed):
    rng = np.random.default_rng(seed)
    M = ot.dist(rng.random((n, 2)), rng.random((n, 2)), "euclidean")
    # With a budget, a slow method is not handed over to the simplex.
    solution = ot.transport(None, None, M / M.max(), method=method, eps=eps, max_passes=1e7)
    assert (solution.method, solution.status) == (method, "converged")
    return solution.history.iterations[-1]


def median_iterations(method, n, eps):
    return np.median([iterations(method, n, eps, seed) for seed in range(3)])


def guarantee(n, eps):
    return 12 * (20 * np.log(n**2) + 4) / eps


figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.4), sharey=True, layout="constrained")
accuracies, sizes = np.geomspace(0.1, 0.003, 6), 2 ** np.arange(3, 8)
left.loglog(1 / accuracies, guarantee(16, accuracies), "--", color="0.5", label="the guarantee")
right.loglog(sizes, guarantee(sizes, 0.05), "--", color="0.5")
for label, method in METHODS.items():
    by_eps = [median_iterations(method, 16, eps) for eps in accuracies]
    by_size = [median_iterations(method, n, 0.05) for n in sizes]
    left.loglog(1 / accuracies, by_eps, "o-", label=label)
    right.loglog(sizes, by_size, "o-")
    powers = [np.polyfit(*np.log(xy), 1)[0] for xy in ((1 / accuracies, by_eps), (sizes, by_size))]
    print(f"{label}: iterations grow as (1 / eps)^{powers[0]:.2f} and as n^{powers[1]:.2f}")
left.set(xlabel="1 / eps", ylabel="iterations", title="n = 16")
right.set(xlabel="n", title="eps = 0.05")
right.set_xscale("log", base=2)
figure.legend(loc="outside lower center", ncols=4, frameon=False)
plt.show()

# %%
# The published method stays under its guarantee. Over this range of n, log n itself grows as
# n^0.3. Restarts shrink the dual box geometrically, which is why their curve is flatter in eps.
