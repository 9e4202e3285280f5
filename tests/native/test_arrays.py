"""Arrays as people have them give the clean result, and are left as they were."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from pot_dualex import transport
from tests.problems import scipy_optimum


def integer_problem(n, m):
    """Small whole numbers, which every dtype holds exactly."""
    rng = np.random.default_rng(0)
    a, b = (rng.multinomial(3 * n, np.full(count, 1 / count)) for count in (n, m))
    return a.astype(float), b.astype(float), rng.integers(1, 100, (n, m)).astype(float)


def strided(x):
    wide = np.full([3 * length for length in x.shape], np.nan)
    view = wide[(slice(1, None, 3),) * x.ndim]
    view[...] = x
    return view


def read_only(x):
    return np.frombuffer(x.tobytes()).reshape(x.shape)


def unaligned(x):
    return np.frombuffer(b"\0" + x.tobytes(), offset=1).reshape(x.shape)


def in_records(x):
    records = np.zeros(x.shape, [("value", "f8"), ("tag", "i4")])
    records["value"] = x
    return records["value"]


def in_pandas(x):
    pandas = pytest.importorskip("pandas")
    return pandas.DataFrame(x) if x.ndim == 2 else pandas.Series(x, index=np.arange(len(x))[::-1])


FORMS = {
    "list": lambda x: x.tolist(),
    "tuple": lambda x: tuple(map(tuple, x)) if x.ndim == 2 else tuple(x),
    **{
        dtype: lambda x, dtype=dtype: x.astype(dtype)
        for dtype in ("int64", "uint8", "float16", "float32", "longdouble", ">f8", ">f4", "object")
    },
    "fortran": np.asfortranarray,
    "fortran float32": lambda x: np.asfortranarray(x, np.float32),
    "strided": strided,
    "reversed": lambda x: np.flip(np.flip(x).copy()),
    "reversed fortran": lambda x: np.flip(np.flip(x).copy("F")),
    "read-only": read_only,
    "unaligned": unaligned,
    "record field": in_records,
    "nothing masked": np.ma.array,
    "pandas": in_pandas,
}


@pytest.fixture(scope="module", params=[(9, 13), (420, 370)], ids=["small", "large"])
def problem(request):
    return integer_problem(*request.param)


@pytest.mark.parametrize("reg", [None, 5.0])
@pytest.mark.parametrize("form", FORMS)
def test_any_form_of_array(problem, form, reg):
    given = [FORMS[form](x) for x in problem]
    solution = transport(*given, reg=reg)
    assert solution.value == pytest.approx(
        transport(*problem, reg=reg).value, rel=1e-7 if reg else 1e-14
    )
    assert np.sum(solution.plan * problem[2]) == pytest.approx(solution.value_linear, rel=1e-11)
    for after, before in zip(given, problem, strict=True):
        assert_array_equal(np.asarray(after, float), before)


def test_memory_mapped_files(problem, tmp_path):
    for name, x in zip("abM", problem, strict=True):
        np.save(tmp_path / name, x)
    mapped = [np.load(tmp_path / f"{name}.npy", mmap_mode="r") for name in "abM"]
    assert transport(*mapped).value == transport(*problem).value


@pytest.mark.parametrize("axis", [0, 1])
def test_a_broadcast_cost(problem, axis):
    a, b, M = problem
    line = M.take([0], axis)
    expected = (b, a)[axis] @ line.ravel()
    assert transport(a, b, np.broadcast_to(line, M.shape)).value == pytest.approx(expected)


@pytest.mark.parametrize("layout", ["coo", "csr", "csc", "lil", "dok", "bsr"])
def test_any_sparse_layout(layout):
    a, b, M = integer_problem(9, 13)
    M[M % 5 == 0] = 0
    expected = scipy_optimum(a, b, np.where(M, M, np.inf))
    for holder in (sparse.coo_array, sparse.coo_matrix):
        assert transport(a, b, holder(M).asformat(layout)).value == pytest.approx(expected)


def test_unsorted_and_repeated_sparse_entries_are_summed_in_a_copy():
    cost = sparse.csr_array(([1.0, 5.0, 2.0, 4.0], [1, 0, 1, 0], [0, 3, 4]), shape=(2, 2))
    assert transport(None, None, cost).value == 3.5
    assert cost.indices.tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize("order", "CF")
def test_a_float32_cost_is_not_copied(order):
    M = np.asarray(np.random.default_rng(0).random((1000, 1000)), np.float32, order)
    tracemalloc.start()
    transport(None, None, M)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < M.nbytes / 4


def test_none_is_uniform_with_the_other_total():
    a, b, M = integer_problem(9, 13)
    assert transport(a, None, M).plan.sum(axis=0) == pytest.approx(np.full(13, 27 / 13))
    assert transport(None, b, M).plan.sum(axis=1) == pytest.approx(np.full(9, 3))
    assert transport(None, None, M).plan.sum() == pytest.approx(1)
