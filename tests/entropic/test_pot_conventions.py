"""Signatures, logs, warm starts, output and warnings, beside POT's."""

import inspect
import re
import warnings

import numpy as np
import ot
import pytest
from scipy.sparse import coo_matrix, csr_array, issparse

import pot_dualex
from pot_dualex import sinkhorn, sinkhorn2
from tests.entropic.checks import METHODS, SCALING_METHODS, clouds_problem, histograms

FUNCTIONS = dict(zip(METHODS, ("sinkhorn_knopp", *METHODS[1:]), strict=True))
PROBLEM = a, b, M = clouds_problem(17, 13)
REG, ENOUGH = 0.05, 100_000
PLAN = ot.sinkhorn(*PROBLEM, REG, stopThr=1e-14)

pytestmark = pytest.mark.filterwarnings("error:Sinkhorn did not converge. the marginal")


def log_scalings(log):
    if "alpha" in log:
        return log["alpha"] / REG, log["beta"] / REG
    return np.log(log["u"]), np.log(log["v"])


@pytest.mark.parametrize("name", ["sinkhorn2", "sinkhorn", *FUNCTIONS.values()])
def test_signatures(name):
    def parameters(library):
        every = inspect.signature(getattr(library.bregman, name)).parameters.values()
        return [(p.name, p.default, p.kind) for p in every if p.kind != p.KEYWORD_ONLY]

    assert getattr(pot_dualex.bregman, name).__module__.startswith("pot_dualex")
    assert parameters(pot_dualex) == parameters(ot)


@pytest.mark.parametrize("method", METHODS)
def test_every_way_in_reaches_pots_plan(method):
    named = getattr(pot_dualex.bregman, FUNCTIONS[method])
    for plan in (sinkhorn(*PROBLEM, REG, method.upper(), ENOUGH), named(*PROBLEM, REG, ENOUGH)):
        assert plan.flags.c_contiguous
        np.testing.assert_allclose(plan, PLAN, atol=1e-8)
    cost = sinkhorn2(*PROBLEM, REG, method, ENOUGH)
    assert type(cost) is np.float64 and cost == pytest.approx(np.sum(PLAN * M), abs=1e-8)


@pytest.mark.parametrize("accelerate", [True, False])
@pytest.mark.parametrize("function", [sinkhorn, sinkhorn2])
@pytest.mark.parametrize("method", METHODS)
def test_logs_have_pots_keys_and_rebuild_the_plan(method, function, accelerate):
    result = function(*PROBLEM, REG, method, ENOUGH, log=True, accelerate=accelerate)
    log, theirs = result[1], ot.sinkhorn(*PROBLEM, REG, method, log=True, warn=False)[1]
    assert type(result) is tuple and log.keys() == theirs.keys()
    assert all(type(log[key]) is type(theirs[key]) for key in log)
    u, v = log_scalings(log)
    np.testing.assert_allclose(np.exp(u[:, None] + v - M / REG), PLAN, atol=1e-8)
    for key, expected in {"log_u": u, "logu": u, "log_v": v, "logv": v}.items():
        if key in log:
            np.testing.assert_allclose(log[key], expected, atol=1e-12)
    if "err" in log:
        assert log["err"][-1] <= 1e-9


@pytest.mark.parametrize("method", METHODS)
def test_warm_starts_pass_between_the_libraries(method):
    def start_of(log):
        return log.get("warmstart") or log_scalings(log)

    theirs = ot.sinkhorn(*PROBLEM, REG, method, ENOUGH, 1e-12, log=True, warn=False)[1]
    log = sinkhorn(*PROBLEM, REG, method, log=True, warmstart=start_of(theirs))[1]
    assert log.get("niter", log.get("n_iter")) == 0
    if method != "sinkhorn_epsilon_scaling":  # which begins at a large reg from any start
        plan = ot.sinkhorn(*PROBLEM, REG, method, 1, warmstart=start_of(log), warn=False)
        np.testing.assert_allclose(plan, PLAN, atol=1e-8)


@pytest.mark.parametrize("warm", [False, True])
@pytest.mark.parametrize("mass", [1, 3])
@pytest.mark.parametrize("iterations", [1, 2, 25, 1000])
@pytest.mark.parametrize("method", [*SCALING_METHODS[:3], "greenkhorn"])
def test_plain_iterates_are_pots(method, iterations, mass, warm):
    rng = np.random.default_rng(0)
    start = (-rng.random(17), -rng.random(13)) if warm else None
    if warm and method == "sinkhorn_stabilized":
        start = REG * start[0], REG * start[1]
    arguments = mass * a, mass * b, M, REG, method, iterations
    options = {"log": True, "warn": False, "warmstart": start, "stopThr": 1e-7}
    plan, log = sinkhorn(*arguments, accelerate=False, **options)
    expected, theirs = ot.sinkhorn(*arguments, **options)
    last_step = 1e-7 if (method, iterations) == ("greenkhorn", 1000) else 0  # POT takes one more
    np.testing.assert_allclose(plan, expected, rtol=1e-9, atol=last_step)
    assert log.get("niter", log.get("n_iter")) == theirs.get("niter", theirs.get("n_iter"))
    if "err" in log:
        np.testing.assert_allclose(log["err"], theirs["err"], rtol=1e-6, atol=1e-14)


@pytest.mark.parametrize("iterations", [1, 7, 300])
def test_plain_iterates_where_pots_kernel_underflows(iterations):
    arguments = a, b, M + 1, 1e-4, "sinkhorn_log", iterations
    np.testing.assert_allclose(
        sinkhorn(*arguments, warn=False, accelerate=False),
        ot.sinkhorn(*arguments, warn=False),
        atol=1e-10,
    )


def test_plain_epsilon_scaling_follows_pots_schedule():
    arguments = *PROBLEM, 0.01, "sinkhorn_epsilon_scaling", 35
    options = {"numInnerItermax": 2, "epsilon0": 1e9, "warn": False}
    plan = sinkhorn(*arguments, accelerate=False, **options)
    np.testing.assert_allclose(plan, ot.sinkhorn(*arguments, **options), atol=1e-4)
    assert np.abs(plan - sinkhorn(*PROBLEM, 0.01)).max() > 1e-3


@pytest.mark.parametrize("method", METHODS)
def test_verbose_prints_pots_table(method, capsys):
    sinkhorn(*PROBLEM, REG, method, ENOUGH)
    assert not capsys.readouterr().out
    sinkhorn(*PROBLEM, REG, method, ENOUGH, verbose=True)
    ours = capsys.readouterr().out.splitlines()
    ot.sinkhorn(*PROBLEM, REG, verbose=True)
    assert ours[:2] == capsys.readouterr().out.splitlines()[:2]
    assert all(
        line in ours[:2] or re.fullmatch(r" *\d+\|\d\.\d{6}e[-+]\d+\|", line) for line in ours
    )
    assert float(ours[-1].split("|")[1]) <= 1e-9


@pytest.mark.parametrize("accelerate", [True, False])
@pytest.mark.parametrize("method", SCALING_METHODS[:3])
def test_the_warning_gives_the_error_reached(method, accelerate):
    arguments = *PROBLEM, 1e-3, method, 3
    with pytest.warns(UserWarning, match="^Sinkhorn did not converge.*numItermax") as caught:
        plan = sinkhorn(*arguments, accelerate=accelerate)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert caught[0].message.marginal_error == pytest.approx(np.linalg.norm(plan.sum(axis=0) - b))
    np.testing.assert_allclose(plan.sum(axis=1), a)


@pytest.mark.parametrize("method", METHODS)
def test_only_sinkhorn_warns_by_default(method):
    arguments = *clouds_problem(60, 50), 1e-6, method, 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sinkhorn2(*arguments, numInnerItermax=1)
        sinkhorn(*arguments, numInnerItermax=1, warn=False)
    with pytest.warns(UserWarning, match="^Sinkhorn did not converge"):
        sinkhorn2(*arguments, numInnerItermax=1, warn=True)


@pytest.mark.parametrize("kinds", ["fff", "ffd", "dff", "ddd"])
def test_dtypes_follow_pot(kinds):
    arrays = [x.astype(kind) for x, kind in zip(PROBLEM, kinds, strict=True)]
    expected = np.result_type(*arrays)
    plan, log = sinkhorn(*arrays, REG, log=True)
    assert plan.dtype == log["u"].dtype == sinkhorn2(*arrays, REG).dtype == expected
    np.testing.assert_allclose(plan, PLAN, atol=1e-7)


def test_lists_empty_weights_and_strides():
    expected = ot.sinkhorn([], [], M, REG, stopThr=1e-12)
    strided = np.repeat(M, 2, axis=1)[:, ::2]
    for cost in (M.tolist(), np.asfortranarray(M), strided, M[::-1].copy()[::-1]):
        np.testing.assert_allclose(sinkhorn([], [], cost, REG, unknown=1), expected, atol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_read_only_inputs(method):
    arrays = [np.array(x) for x in (*PROBLEM, np.zeros(17), np.zeros(13))]
    for array in arrays:
        array.flags.writeable = False
    sinkhorn(*arrays[:3], REG, method, ENOUGH, warmstart=arrays[3:])
    for array, before in zip(arrays, (*PROBLEM, 0, 0), strict=True):
        np.testing.assert_array_equal(array, before)


@pytest.mark.parametrize("layout", [coo_matrix, csr_array])
@pytest.mark.parametrize("method", METHODS)
def test_a_sparse_cost_gives_a_sparse_plan(method, layout):
    allowed = np.random.default_rng(0).random(M.shape) < 0.7
    costs = np.where(M < 0.05, 0, M)  # a stored zero is a free pair
    sparse = layout((costs[allowed], allowed.nonzero()), shape=M.shape)
    expected = ot.sinkhorn(a, b, np.where(allowed, costs, np.inf), REG, stopThr=1e-13)
    plan = sinkhorn(a, b, sparse, REG, method, ENOUGH)
    assert issparse(plan)
    np.testing.assert_allclose(plan.toarray(), expected, atol=1e-8)
    cost = sinkhorn2(a, b, sparse, REG, method, ENOUGH)
    assert cost == pytest.approx(np.sum(expected * costs), abs=1e-8)


@pytest.mark.parametrize("function", [sinkhorn, sinkhorn2])
@pytest.mark.parametrize("method", METHODS)
def test_several_b_give_their_costs(method, function):
    B = histograms(np.random.default_rng(0), 13, 19)
    costs, log = function(a, B, M, REG, method, ENOUGH, log=True)
    np.testing.assert_allclose(costs, ot.sinkhorn2(a, B, M, REG, stopThr=1e-13), atol=1e-8)
    u, v = log_scalings(log)
    plans = np.exp(u[:, None] + v - M[..., None] / REG)
    np.testing.assert_allclose(plans.sum(axis=0), B, atol=1e-8)
    start = log.get("warmstart") or (u, v)
    again = function(a, B, M, REG, method, 2, 1e-8, warn=True, warmstart=start)
    np.testing.assert_allclose(again, costs, atol=1e-8)


@pytest.mark.parametrize("form", ["dense", "forbidden", "sparse", "float32"])
@pytest.mark.parametrize("reg", [1, 1e-2, 2e-3, 1e-6])
def test_several_b_equal_one_at_a_time(reg, form, isa):
    rng = np.random.default_rng(1)
    a, _, M = clouds_problem(70, 61)
    B = histograms(rng, 61, 5) * (rng.random((61, 5)) < [1, 1, 0.8, 0.5, 0.2])
    B, a = B / B.sum(axis=0), np.r_[0, a[1:] / a[1:].sum()]
    allowed = rng.random(M.shape) < 0.8
    cost = {
        "dense": M,
        "forbidden": np.where(allowed, M, np.inf),
        "sparse": csr_array(M * allowed),
        "float32": M.astype(np.float32),
    }[form]
    expected = [sinkhorn2(a, column, cost, reg, warn=True) for column in B.T]
    np.testing.assert_allclose(sinkhorn2(a, B, cost, reg, warn=True), expected, atol=1e-7)


@pytest.mark.parametrize("iterations", [1, 6])
def test_plain_iterates_for_several_b(iterations):
    arguments = a, histograms(np.random.default_rng(0), 13, 4), M, REG, "sinkhorn", iterations
    np.testing.assert_allclose(
        sinkhorn2(*arguments, accelerate=False), ot.sinkhorn2(*arguments), rtol=1e-10
    )


def test_several_b_share_their_passes():
    reports = []
    B = histograms(np.random.default_rng(0), 13, 10)
    sinkhorn2(a, B, M, REG, progress=reports.append)
    apart = sum(pot_dualex.transport(a, column, M, reg=REG).passes for column in B.T)
    assert len(reports) < apart / 3


@pytest.mark.parametrize("mass", [1e-9, 1.0, 1e6])
@pytest.mark.parametrize("reg", [1.0, 1e-3])
def test_asking_for_the_log_changes_no_bit_of_the_value(mass, reg):
    value = sinkhorn2(mass * a, mass * b, M, reg)
    logged, _ = sinkhorn2(mass * a, mass * b, M, reg, log=True)
    assert value == logged and type(value) is type(logged)
