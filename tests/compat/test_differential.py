"""Every served function, on every container, dtype and sparse format, against POT.

Where POT answers, we give its answer in its type. Where it refuses, we give the answer for plain
arrays, or a clear error. The exceptions are those that docs/compatibility.rst lists.
"""

from functools import cache, partial
from itertools import product
from operator import attrgetter

import numpy as np
import ot
import pytest
from scipy import sparse

import pot_dualex
from pot_dualex.compat._routing import STAND_INS
from tests.compat.containers import FLOATS, INTEGERS, NUMBERS, SPARSE

pytestmark = pytest.mark.filterwarnings("ignore")

SINKHORNS = ("sinkhorn_knopp", "sinkhorn_log", "sinkhorn_stabilized", "greenkhorn")
UNBALANCED = [name for name in STAND_INS if name.startswith("unbalanced.")]
PARTIAL = ("entropic_partial_wasserstein", "entropic_partial_wasserstein_logscale")
BARYCENTERS = ("barycenter", "barycenter_sinkhorn", "barycenter_stabilized")
# In low precision POT would run to its cap.
SOON, SOLVE_SOON = "numItermax=many stopThr=fine", "max_iter=many tol=fine"

# A function of POT's, and its arguments: a name alone is passed by position.
CALLS = [
    "lp.emd a b M numItermax=cap",
    "lp.emd2 a b M",
    "lp.emd2 a B M",
    "lp.emd2_lazy X Y a b",
    "bregman.sinkhorn a b M reg numItermax=cap",
    f"bregman.sinkhorn a B M reg {SOON}",
    "bregman.sinkhorn2 a b M reg numItermax=many stopThr=small",
    *(f"bregman.{name} a b M reg {SOON}" for name in SINKHORNS),
    "bregman.sinkhorn_epsilon_scaling a b M reg numItermax=few numInnerItermax=few stopThr=fine",
    *(f"{name} a b M reg penalty {SOON}" for name in UNBALANCED),
    "partial.partial_wasserstein a b M m=half",
    "partial.partial_wasserstein2 a b M m=half",
    *(f"partial.{name} a b M reg half {SOON}" for name in PARTIAL),
    *(f"bregman.{name} B C reg {SOON}" for name in BARYCENTERS),
    f"bregman.convolutional_barycenter2d images one {SOON}",
    "solvers.solve M a b max_iter=cap",
    "solvers.solve M a b reg max_iter=many tol=small",
    f"solvers.solve M a b reg unbalanced=penalty {SOLVE_SOON}",
    "solvers.solve_sample X Y a b",
    f"solvers.solve_sample X Y a b reg=reg {SOLVE_SOON}",
    f"batch.solve_batch Ms reg As Bs {SOLVE_SOON}",
    *(f"utils.dist X Y {metric}" for metric in ("sqeuclidean", "euclidean", "cityblock", "cosine")),
    *(f"utils.dist X Y {metric}" for metric in ("minkowski", "hamming", "function")),
]
ARRAYS = ("a", "b", "B", "M", "C", "X", "Y", "As", "Bs", "Ms", "images")
SETTINGS = {"reg": 100, "penalty": 200, "cap": 99, "one": 1, "small": 2.0**-16}
CONSTANTS = {"half": 0.5, "few": 2, "many": 60, "fine": 1e-5, "function": lambda x, y: abs(x @ y)}


@cache
def arrays(n, m, mass=1):
    """Values that every dtype holds exactly, and for which the optimal plans are unique."""
    rng = np.random.default_rng([n, m])

    def weights(length, *count):
        return (1 + rng.multinomial(16 - length, [1 / length] * length, count or None)) * mass / 16

    def is_unique(M):
        nudge = 1e-6 * rng.random(M.shape)
        return np.allclose(ot.emd(a, b, M + nudge), ot.emd(a, b, M - nudge))

    a, b = weights(n), weights(m)
    while True:
        M, X, Y = rng.integers(1, 99, (n, m)), *(rng.integers(1, 7, (k, 3)) for k in (n, m))
        if is_unique(M) and is_unique(ot.dist(X, Y)):
            break
    drawn = {"a": a, "b": b, "M": M, "X": X, "Y": Y, "B": weights(m, 2).T.copy()}
    drawn |= {"As": weights(n, 2), "Bs": weights(m, 2), "Ms": rng.integers(1, 99, (2, n, m))}
    drawn |= {"C": 1 + ot.dist(Y), "images": weights(6, 2).reshape(2, 2, 3)}
    return {name: x.astype(float) for name, x in drawn.items()}


def names_in(call):
    return [word.rpartition("=")[2] for word in call.split()[1:]]


def attempt(library, call, values):
    """The arrays that the call gives, or what it raises."""
    function, *words = call.split()
    given = [(SETTINGS | CONSTANTS | values).get(name, name) for name in names_in(call)]
    pairs = [(word.rpartition("=")[0], x) for word, x in zip(words, given, strict=True)]
    function = attrgetter(function)(ot) if library is ot else STAND_INS[function]
    try:
        result = function(*(x for key, x in pairs if not key), **{k: x for k, x in pairs if k})
    except Exception as error:
        return error
    if isinstance(result, ot.utils.OTResult):
        return [result.value_linear if "unbalanced" in call else result.value, result.plan]
    return [result[0], result[1]["G"]] if isinstance(result, tuple) else [result]


def numbers(x):
    x = x.to_dense() if hasattr(x, "to_dense") else x
    return np.ravel(np.asarray(x.toarray() if sparse.issparse(x) else x).astype(complex))


def agree(first, second, tolerance):
    if isinstance(first, Exception) or isinstance(second, Exception):
        return False
    close = partial(np.allclose, rtol=tolerance, atol=tolerance, equal_nan=True)
    pairs = zip(map(numbers, first), map(numbers, second), strict=True)
    return all(x.size == y.size and close(x, y) for x, y in pairs)


def library_of(x):
    return type(x).__module__.partition(".")[0]


def precision(x):
    """The bytes of a float, up to the 8 that we solve in; 0 for anything else."""
    dtype = getattr(x, "dtype", None)
    return min(dtype.itemsize, 8) if "float" in str(getattr(dtype, "name", dtype)) else 0


def same_type(ours, theirs, widest_given):
    """But for subclasses of ndarray, and for precision that was not in the input."""
    if library_of(theirs) in ("torch", "jaxlib") and type(ours) is not type(theirs):
        return False
    shaped = np.shape(ours) == np.shape(theirs) or np.size(theirs) == np.size(ours) <= 2
    kept = sparse.issparse(ours) or not sparse.issparse(theirs)
    return shaped and kept and precision(ours) >= min(precision(theirs), widest_given)


def fault(call, values, right, tolerance):
    """What is wrong with our answer. ``right`` is the answer for plain arrays of these values."""
    theirs, ours = (attempt(library, call, values) for library in (ot, pot_dualex))
    if agree(ours, theirs, tolerance):
        widest = max(precision(values[name]) or 8 for name in names_in(call) if name in ARRAYS)
        typed = all(map(partial(same_type, widest_given=widest), ours, theirs))
        return None if typed or not agree(theirs, right, tolerance) else "another type"
    if not isinstance(ours, Exception):  # then POT must have failed on this form
        return None if agree(ours, right, tolerance) else "another answer"
    if agree(theirs, right, tolerance):
        return repr(ours)
    is_clear = isinstance(ours, (TypeError, ValueError)) or type(ours) is type(theirs)
    return None if is_clear else repr(ours)


def is_another_problem(call, form, group):
    """A column as ``b`` asks Sinkhorn for costs; one more axis of points or images is broadcast."""
    if form in ("row", "column") and ("cityblock" in call or "images" in group):
        return True
    return form == "column" and "b" in group and "bregman" in call


def faults(call, plain, forms, among):
    right, names = attempt(ot, call, plain), [name for name in names_in(call) if name in among]
    groups = [[name] for name in names] + [names] * (len(names) > 1)
    for (name, form), group in product(forms.items(), groups):
        try:
            values = plain | {key: form((SETTINGS | plain)[key]) for key in group}
        except (TypeError, ValueError):  # this container cannot hold that array
            continue
        tolerance = 2e-2 if "16" in name or "int8" in name else 1e-3
        if not is_another_problem(call, name, group) and (
            found := fault(call, values, right, tolerance)
        ):
            yield f"{name} as {', '.join(group)}: {found}"


def test_every_served_function_is_called():
    internal = {name for name in STAND_INS if name.count(".") > 1 or name.startswith("gromov.")}
    assert {call.split()[0] for call in CALLS} == set(STAND_INS) - internal


@pytest.mark.parametrize("call", CALLS)
def test_containers_and_dtypes(call):
    plain = arrays(4, 5)
    assert agree(attempt(pot_dualex, call, plain), attempt(ot, call, plain), 1e-3)
    found = [
        *faults(call, plain, FLOATS, ARRAYS),
        *faults(call, arrays(4, 5, mass=16), INTEGERS, ARRAYS),
        *faults(call, plain, SPARSE, ("M", "C", "X", "Y")),
        *faults(call, plain, NUMBERS, SETTINGS),
    ]
    assert not found, "\n".join(found)


def changed(plain, names, change):
    return plain | {name: change(plain[name]) for name in names.split()}


def first_bin_at(weight):
    def change(weights):
        rest = np.where(np.arange(weights.shape[-1]), weights, weight)
        return rest / rest.sum(axis=-1, keepdims=True)

    return change


def degenerate():
    """Problems at the edge of what each function takes."""
    plain = arrays(4, 5)
    for shape in [(1, 1), (1, 5), (4, 1), (2, 2), (4, 4)]:
        yield f"shape {shape}", arrays(*shape)
    for names in ("a As", "b Bs", "a b As Bs"):
        yield f"[] as {names}", changed(plain, names, lambda x: [])
        yield f"an empty array as {names}", changed(plain, names, lambda x: np.empty(0))
        yield f"None as {names}", changed(plain, names, lambda x: None)
        yield f"rounded {names}", changed(plain, names, lambda x: x * 1.004)
    yield "one column", changed(plain, "B", lambda x: x[:, :1])
    yield "a batch of one", changed(plain, "Ms As Bs images", lambda x: x[:1])
    yield "a batch of none", changed(plain, "Ms As Bs", lambda x: x[:0])
    yield "no coordinates", changed(arrays(1, 5), "X Y", lambda x: x[:, :0])
    # With one bin on a side no other plan ties, unless some mass may stay behind.
    yield "ties, constant", changed(arrays(1, 5), "M Ms C", lambda x: np.broadcast_to(1.0, x.shape))
    yield "ties, zero", changed(arrays(4, 1), "M Ms C", np.zeros_like)
    yield "ties, booleans", changed(arrays(4, 1), "M Ms C X Y", lambda x: x > 0)
    for names in ("M Ms C", "X"):
        yield f"a mask on {names}", changed(plain, names, lambda x: np.ma.masked_equal(x, x.max()))


def is_answer(result):
    return not isinstance(result, Exception) and all(np.isfinite(numbers(x)).all() for x in result)


@pytest.mark.parametrize("call", CALLS)
def test_degenerate_input(call):
    for name, values in degenerate():
        theirs, ours = (attempt(library, call, values) for library in (ot, pot_dualex))
        if not is_answer(theirs):
            assert isinstance(ours, (list, TypeError, ValueError, type(theirs))), name
        elif not (name.startswith("ties") and call.startswith("partial.partial_wasserstein ")):
            # POT's batch ends at the total of b, and we at that of a.
            tolerance = 5e-3 if name.startswith("rounded") and "batch" in call else 1e-3
            assert agree(ours, theirs, tolerance), name


@pytest.mark.parametrize("names", ["a As", "b Bs", "a b As Bs"])
@pytest.mark.parametrize("call", [call for call in CALLS if {"a", "As"} & {*names_in(call)}])
def test_an_empty_bin_is_the_limit_of_a_light_one(call, names):
    empty, light = (changed(arrays(4, 5), names, first_bin_at(weight)) for weight in (0, 1e-12))
    assert agree(attempt(pot_dualex, call, empty), attempt(ot, call, light), 1e-3)


@pytest.mark.parametrize("form", SPARSE.values(), ids=SPARSE)
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int32])
def test_a_missing_entry_forbids_its_pair(form, dtype):
    plain = arrays(4, 5)
    kept = plain["M"] < 80
    gaps = plain | {"M": form((plain["M"] * kept).astype(dtype))}
    barriers = plain | {"M": np.where(kept, plain["M"], 1e4)}
    for call in ("lp.emd a b M", "lp.emd2 a b M", "bregman.sinkhorn a b M reg"):
        assert agree(attempt(pot_dualex, call, gaps), attempt(ot, call, barriers), 1e-6)
    nothing = plain | {"M": form(kept.shape, dtype=dtype)}
    assert attempt(pot_dualex, "lp.emd2 a b M", nothing) == [0]  # POT's answer, with a warning


def test_a_callable_metric_gets_the_points_as_they_are():
    X = np.array([[1, 2], [3, 7]], np.uint8)
    assert pot_dualex.dist(X, metric=lambda u, v: (u ^ v).sum()).tolist() == [[0, 7], [7, 0]]


def test_a_mask_on_points_is_kept():
    X = np.ma.masked_equal([[1.0, 2], [3, 7], [0, 0]], 7)
    ours, theirs = (library.dist(X, metric="cityblock") for library in (pot_dualex, ot))
    assert ours.mask.any() and ours.tolist() == theirs.tolist()


def test_a_data_frame_with_nullable_columns():
    X = arrays(4, 5)["X"] + np.array([0, 0.5, 0])
    frame = FLOATS["pandas, nullable"](X)
    for metric in ("sqeuclidean", "chebyshev"):
        assert np.allclose(pot_dualex.dist(frame, metric=metric), ot.dist(X, metric=metric))
    frame.iloc[0, 0] = None
    with pytest.raises(TypeError, match="x1 must hold real numbers"):
        pot_dualex.dist(frame)
