"""POT's result types. Importing this module imports POT."""

from functools import cache, cached_property
from typing import Any

import numpy as np
from ot.backend import get_backend
from ot.utils import LazyTensor, OTResult

from .._autodiff.recorded import Later
from .._costs import is_sparse
from .._distances import distances
from .._memory import check_fits
from .._plan import is_listed, multiply, sparse_plan
from .._types import Array, CostData, PlanParts
from ._conventions import Style


@cache
def _numpy_backend() -> Any:
    return get_backend(np.empty(0))


def _backend(style: Style) -> Any:
    return _numpy_backend() if style.like is None else get_backend(style.like)


def result(style: Style, **fields: Any) -> Any:
    """An ``OTResult``."""
    kind = LaterResult if isinstance(fields.get("potentials"), Later) else OTResult
    if is_sparse(fields.get("plan")):
        kind = SparseResult
    elif is_sparse(fields.get("sparse_plan")):
        kind = LazyResult
    return kind(backend=_backend(style), **fields)


def _built_later(name: str) -> property:
    def get(self: Any) -> Any:
        field = self._fields[name]
        return field.get() if isinstance(field, Later) else field

    return property(get, lambda self, field: self._fields.__setitem__(name, field))


class LaterResult(OTResult):  # type: ignore[misc]
    """A result some of whose fields are `Later`."""

    _value_linear, _plan = _built_later("_value_linear"), _built_later("_plan")
    _potentials, _backend = _built_later("_potentials"), _built_later("_backend")

    def __init__(self, **fields: Any) -> None:
        self._fields: dict[str, Any] = {}
        super().__init__(**fields)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_fields": {name: getattr(self, name) for name in self._fields}}


def recorded_result(**fields: Any) -> Any:
    """An ``OTResult`` in the library of its value."""
    return LaterResult(backend=Later(lambda: get_backend(fields["value"])), **fields)


class LazyResult(OTResult):  # type: ignore[misc]
    """The result of a lazy exact solve, which refuses a dense plan that cannot fit."""

    @property
    def plan(self) -> Any:
        sparse = self.sparse_plan
        check_fits(sparse.shape, sparse.dtype, "a dense plan", "use sparse_plan")
        return sparse.toarray()


class SparseResult(OTResult):  # type: ignore[misc]
    """The result for a SciPy sparse cost, whose plan POT's backend cannot sum."""

    @property
    def marginal_a(self) -> Any:
        return self.plan.sum(axis=1)

    @property
    def marginal_b(self) -> Any:
        return self.plan.sum(axis=0)


class DeferredResult(OTResult):  # type: ignore[misc]
    """The result of a dense solve, but its plan is built when it is first read."""

    def __init__(self, style: Style, parts: PlanParts, cost: CostData, **fields: Any) -> None:
        super().__init__(backend=_backend(style), **fields)
        self._style, self._parts, self._cost = style, parts, cost

    @cached_property
    def plan(self) -> Any:
        instead = "use sparse_plan" if is_listed(self._parts) else "use transport() and apply()"
        self._style.check_plan_fits(self._cost.shape, instead)
        return self._style.dense_plan(self._parts, self._cost)

    @cached_property
    def sparse_plan(self) -> Any:
        if self._style.like is not None:
            return _backend(self._style).tocsr(self.plan)
        return sparse_plan(self._parts, self._cost).tocsr().astype(self._style.plan_dtype)

    @property
    def marginals(self) -> tuple[Any, Any]:
        return self.marginal_a, self.marginal_b

    @property
    def marginal_a(self) -> Any:
        return self._row_sums(self._parts, self._cost)

    @property
    def marginal_b(self) -> Any:
        entries, gibbs, product, dense = self._parts
        parts = PlanParts(
            entries and (entries[1], entries[0], entries[2]),
            gibbs and gibbs._replace(u=gibbs.v, v=gibbs.u, s=gibbs.t, t=gibbs.s),
            product and (product[1], product[0]),
            None if dense is None else dense.T,
        )
        cost = self._cost
        if cost.kind == "points":  # a grid is its own transpose
            cost = cost._replace(shape=cost.shape[::-1], arrays=cost.arrays[::-1])
        return self._row_sums(parts, cost)

    def _row_sums(self, parts: PlanParts, cost: CostData) -> Any:
        return self._style.array(multiply(parts, cost, np.ones((cost.shape[1], 1)))[:, 0])


def _plan_block(
    i: Any,
    j: Any,
    X_a: Array,
    X_b: Array,
    f: Array,
    g: Array,
    metric: str,
    reg: float,
    style: Style,
) -> Any:
    i, j = ([k] if isinstance(k, (int, np.integer)) else k for k in (i, j))
    exponent = f[i, None] + g[None, j]
    if exponent.size:
        exponent -= distances(X_a[i], X_b[j], metric) / reg
    return style.array(np.exp(exponent))


def lazy_plan(points: CostData, f: Array, g: Array, reg: float, style: Style) -> Any:
    """``exp(f[i] + g[j] - C[i, j] / reg)`` as a ``LazyTensor``."""
    x, y = points.arrays
    return LazyTensor(
        points.shape,
        _plan_block,
        X_a=x,
        X_b=y,
        f=f,
        g=g,
        metric=points.metric,
        reg=reg,
        style=style,
    )
