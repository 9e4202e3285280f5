"""Checks that are too long or too large for CI: ``python -m tests.benchmarks.soak NAME``."""

import argparse
import multiprocessing
import os
import signal
import sys
import threading
import time
from contextlib import suppress

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array
from scipy.spatial.distance import cdist

from pot_dualex import Grid, InfeasibleError, Points, _native, transport
from tests.costs.checks import check_bounds
from tests.problems import KINDS, random_problem, random_weights, scipy_optimum

from .harness import print_table, resident_bytes, time_once


def _assignment_optimum(a, b, M):
    """For whole-number weights: each unit of mass becomes a row or a column of its own."""
    units = M.repeat(a, axis=0).repeat(b, axis=1)
    try:
        return units[linear_sum_assignment(units)].sum()
    except ValueError:
        return np.inf


def _random_case(seed):
    """Returns the arguments of a solve, its dense cost and its optimum."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 60 if seed % 50 == 0 else 13, 2)
    a, b, cost, M = random_problem(rng, KINDS[rng.integers(len(KINDS))], n, m)
    if rng.random() < 0.1:
        return a, b, cost, M, scipy_optimum(a, b, M)
    # New weights, so forbidden pairs may well leave no plan.
    units = rng.integers(1, 3 * max(M.shape))
    a, b = (rng.multinomial(units, np.full(count, 1 / count)) for count in M.shape)
    mass = rng.choice([1, 1 / units, 1e-30])
    return a * mass, b * mass, cost, M, _assignment_optimum(a, b, M) * mass


def _check_random_case(seed):
    a, b, cost, M, optimum = _random_case(seed)
    options = [{}, {}, {}, {}, {"method": "simplex"}, {"method": "dualex"}, {"rtol": 0.05}][
        seed % 7
    ]
    try:
        solution = transport(a, b, cost, **options)
    except InfeasibleError:
        assert optimum == np.inf, "a plan exists"
        return
    plan, (u, v), mass = solution.plan, solution.potentials, a.sum()
    slack = 1e-9 * (abs(optimum) + mass)
    assert solution.lower_bound - slack <= optimum <= solution.value + slack, (solution, optimum)
    assert solution.gap <= options.get("rtol", 0) * abs(solution.value) + slack, solution
    assert abs(plan[plan > 0] @ M[plan > 0] - solution.value) <= slack, "the plan's cost"
    error = abs(plan.sum(axis=1) - a).sum() + abs(plan.sum(axis=0) - b).sum()
    assert plan.min() >= 0 and error <= 1e-11 * mass, "the plan's marginals"
    assert (u[:, None] + v - M <= 1e-13 * (1 + abs(u)[:, None] + abs(v))).all(), "the potentials"


def _check_seeds(check, first, count):
    """Runs ``check(seed)`` on each instruction set in turn."""
    failures, isas = 0, _native.available_isas()
    for seed in range(first, first + count):
        _native.select_isa(isas[seed % len(isas)])
        try:
            check(seed)
        except Exception as error:
            failures += 1
            print(f"seed {seed}: {error!r}", flush=True)
    print(f"{count - failures} of {count} agree")
    return not failures


def random(first=0, count=100_000):
    """Small problems of mixed kinds against SciPy."""
    return _check_seeds(_check_random_case, first, count)


def _awkward_cloud(rng, count, dimension):
    X = rng.normal(size=(count, dimension))
    changes = [
        lambda X: X / rng.normal(size=(count, 1)),
        lambda X: X + 10 ** rng.uniform(0, 4) * np.sign(X),
        lambda X: np.floor(X * rng.integers(1, 9)) + 0.5,
        lambda X: X * 10 ** rng.uniform(-3, 3, dimension),
        lambda X: X + 10 ** rng.uniform(0, 6),
        lambda X: X[rng.integers(0, 1 + count // 20, count)],
    ]
    for change in changes:
        X = change(X) if rng.random() < 0.2 else X
    return X


def _medium_case(seed):
    rng = np.random.default_rng(seed)
    n, m = np.exp(rng.uniform(np.log(60), np.log(1500), 2)).astype(int)
    kind = rng.choice([*KINDS, "grid", "clouds", "clouds", "clouds", "matrix of clouds"])
    if "clouds" in kind:
        dimension = rng.choice([1, 2, 2, 3, 6, 12])
        metric = rng.choice(["sqeuclidean", "euclidean", "cityblock"])
        X, Y = _awkward_cloud(rng, n, dimension), _awkward_cloud(rng, m, dimension)
        M = cdist(X, Y, metric)
        a, b = random_weights(rng, n), random_weights(rng, m)
        cost = Points(X, Y, metric) if kind == "clouds" else M
    else:
        a, b, cost, M = random_problem(rng, kind, n, m)
    if np.isfinite(M).all() and rng.random() < 0.2:  # weights over many orders of magnitude
        a, b = (x * rng.random(len(x)) ** 30 for x in (a, b))
    return a / a.sum(), b / b.sum(), cost, M


def _check_medium_case(seed):
    a, b, cost, M = _medium_case(seed)
    options = [{}, {}, {}, {}, {"method": "simplex"}, {"method": "dualex"}, {"rtol": 0.01}]
    options = options[seed % len(options)]
    solution = transport(a, b, cost, time_limit=10, **options)
    size = check_bounds(solution, a, b, M)
    assert solution.status in ("optimal", "converged"), solution
    assert solution.gap <= options.get("rtol", 0) * abs(solution.value) + 1e-12 * size, solution


def medium(first=0, count=5000):
    """Awkward problems that are large enough for every stage, each proved by its certificate."""
    return _check_seeds(_check_medium_case, first, count)


def _ill_scaled_case(seed):
    """Returns a solve's arguments, its optimum, and how far rounding may move that."""
    rng = np.random.default_rng(seed)
    n = int(np.exp(rng.uniform(np.log(3), np.log(700))))
    X, Y = rng.normal(size=(2, n, rng.choice([1, 2, 3, 10])))
    a, b = 1 + rng.multinomial(rng.choice([0, n // 2]), np.full(n, 1 / n), 2)
    if rng.random() < 0.4:  # nearly the same cloud, so that the optimum is far below most costs
        Y, b = X + 10 ** rng.uniform(-12, -2) * Y, rng.choice([a, b], p=[0.8, 0.2])
    metric = rng.choice(["sqeuclidean", "euclidean", "cityblock"])
    cost = M = cdist(X, Y, metric)
    scale, form = M.max(), rng.choice(["points", "matrix", "barriers", "scaled"])
    if form == "points":
        cost = Points(X, Y, metric)
    elif form == "scaled":
        cost = M = M * (factor := 10 ** rng.uniform(-100, 100))
        scale *= factor
    elif form == "barriers":  # a plan that moves mass only between neighbours in a list avoids them
        apart = np.subtract.outer(a.cumsum() - a, b.cumsum()) >= 0
        apart |= np.subtract.outer(a.cumsum(), b.cumsum() - b) <= 0
        barred = apart & (rng.random(M.shape) < rng.random())
        cost, M = np.where(barred, 10 ** rng.uniform(8, 30), M), np.where(barred, np.inf, M)
    options = {"method": str(rng.choice(["auto", "auto", "simplex", "dualex"]))}
    options["rtol"] = float(rng.choice([0, 0, 1e-9, 1e-3]))
    if rng.random() < 0.3:
        noise, shift = scale * 10 ** rng.uniform(-3, 18, 2)
        options["potentials_init"] = noise * rng.normal(size=(2, n)) + [[shift], [-shift]]
    mass = rng.choice([1, 1 / a.sum()])
    optimum = mass * _assignment_optimum(a, b, M)
    return (a * mass, b * mass, cost), options, optimum, 1e-12 * mass * a.sum() * scale


def _check_ill_scaled_case(seed):
    problem, options, optimum, slack = _ill_scaled_case(seed)
    solution = transport(*problem, time_limit=10, **options)
    said = solution, optimum
    assert solution.lower_bound - slack <= optimum <= solution.value + slack, ("bounds", *said)
    assert solution.status in ("optimal", "converged"), ("status", *said)
    assert solution.value - optimum <= options["rtol"] * solution.value + slack, ("value", *said)


def scales(first=0, count=5000):
    """Barriers, starts and optima that are far from the size of the costs, against SciPy."""
    return _check_seeds(_check_ill_scaled_case, first, count)


def huge(n=46_400):
    """A float32 matrix of over 2**31 entries. On a line, the sorted matching is optimal."""
    x, y = np.random.default_rng(0).integers(0, 4096, (2, n)).astype(np.float32)
    M = np.subtract.outer(x, y)
    M *= M  # whole numbers under 2**24, so exact
    before = resident_bytes()
    seconds, solution, _ = time_once(lambda: transport(None, None, M))
    extra = resident_bytes("VmHWM") - before
    expected = np.mean((np.sort(x) - np.sort(y)).astype(float) ** 2)
    print(f"{M.size:,} entries, {seconds:.1f} s, {extra / 1e6:.0f} MB extra: {solution}")
    print(f"expected {expected}")
    return solution.status == "optimal" and abs(solution.value - expected) <= 1e-9 * expected


def _threaded_value(seed):
    a, b, cost, _ = random_problem(np.random.default_rng(seed), KINDS[seed], 700, 700)
    return transport(a, b, cost, threads=2).value


def processes():
    """The same values in child processes, started after this one has used threads."""
    import joblib

    seeds = range(len(KINDS))
    expected, found = list(map(_threaded_value, seeds)), {}
    for start in ("fork", "spawn"):
        with multiprocessing.get_context(start).Pool(2) as pool:
            found[start] = pool.map(_threaded_value, seeds)
    for backend in ("loky", "threading"):
        found[backend] = joblib.Parallel(2, backend)(map(joblib.delayed(_threaded_value), seeds))
    print_table(["Workers", "Same bits"], [[k, values == expected] for k, values in found.items()])
    return all(values == expected for values in found.values())


def memory(calls=10_000):
    """Calls in a row, some threaded and some ending in an error, without growth."""
    rng = np.random.default_rng(0)
    small = [random_problem(rng, kind, 30, 25)[:3] for kind in KINDS]
    large = random_problem(rng, "random", 600, 600)[:3]
    modes = [{}, {"rtol": 0.05}, {"reg": 1.0}, {"progress": lambda report: 1 / 0}]
    sizes = []
    for call in range(calls):
        problem = large if call % 101 == 0 else small[call % len(small)]
        with suppress(ZeroDivisionError):
            transport(*problem, **modes[call % len(modes)]).apply(problem[1])
        if (call + 1) % (calls // 10) == 0:
            sizes.append(resident_bytes() / 1e6)
    print("resident MB after each tenth:", *(f"{size:.1f}" for size in sizes))
    return max(sizes[5:]) - max(sizes[:5]) < 0.5


def _large_costs():
    rng = np.random.default_rng(0)
    X, Y = rng.normal(size=(2, 200_000, 3))
    yield "dense", None, None, cdist(X[:9000], Y[:9000], "sqeuclidean")
    rows = np.arange(200_000).repeat(20)
    columns = np.where(np.arange(len(rows)) % 20, rng.integers(0, 200_000, len(rows)), rows)
    yield "sparse", None, None, coo_array((rng.random(len(rows)), (rows, columns))).tocsr()
    yield "points, 3-D", None, None, Points(X, Y)
    yield "points, 200-D", None, None, Points(*rng.normal(size=(2, 20_000, 200)))
    yield "grid", *rng.dirichlet(np.ones(512 * 512), 2), Grid((512, 512), spacing=1 / 512)


def _latency(solve, delay):
    """Seconds from a SIGINT sent after ``delay`` to the KeyboardInterrupt; 0 if it ends first."""
    timer = threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT))
    due = time.perf_counter() + delay
    try:
        timer.start()
        solve()
        timer.cancel()
        timer.join()
    except KeyboardInterrupt:
        return time.perf_counter() - due
    return 0.0


def interrupt(first=0, count=5):
    """The longest wait for Ctrl-C, over several moments of large solves."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    modes = [{}, {"method": "simplex"}, {"method": "dualex"}, {"reg": 1e-3}]
    rows = []
    for name, *problem in list(_large_costs())[first : first + count]:
        solves = [lambda p=problem, mode=mode: transport(*p, **mode) for mode in modes]
        waits = [max(_latency(solve, delay) for delay in (0.02, 0.15, 0.4, 1)) for solve in solves]
        rows.append([name, *waits])
    print_table(["Seconds", "auto", "simplex", "dualex", "entropic"], rows)
    return max(max(row[1:]) for row in rows) < 0.2


if __name__ == "__main__":
    checks = {
        check.__name__: check
        for check in (random, medium, scales, huge, processes, memory, interrupt)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=checks)
    parser.add_argument("numbers", type=int, nargs="*", help="the check's arguments")
    arguments = parser.parse_args()
    sys.exit(0 if checks[arguments.name](*arguments.numbers) else "FAILED")
