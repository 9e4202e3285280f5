"""The result of a solve."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _plan, _state
from ._arrays import finite_array
from ._costs import grid_shape
from ._native import Outcome
from ._types import Array, CostData

_UNDERFLOW = 1e-280  # an unbalanced plan may be so light that its entries round to zero


class Solution:
    """A transport plan, with the evidence of how good it is.

    Without ``reg`` the plan is feasible, the potentials satisfy ``u[i] + v[j] <= C[i, j]``, and so
    ``lower_bound <= optimum <= value``, all to float64 rounding. The one exception is mass that
    forbidden pairs strand because the weights were rounded. It stays out of the plan,
    ``marginal_error`` measures it, and the status is then at best ``"converged"``.

    An exact plan is held as a list of entries. Any other may be held in factored form, which
    refers to the cost that you passed: if you are going to change that array, read ``plan`` first.
    A solution can be pickled, and later releases open it.

    Examples
    --------
    >>> from pot_dualex import transport
    >>> a, b = [0.5, 0.5], [0.25, 0.75]
    >>> solution = transport(a, b, [[0, 1], [2, 1]])
    >>> u, v = solution.potentials
    >>> solution.value, float(u @ a + v @ b), solution.gap
    (0.75, 0.75, 0.0)
    >>> solution.apply([0.0, 10.0]) / a  # where each source's mass goes, on average
    array([ 5., 10.])
    """

    def __init__(self, outcome: Outcome, cost: CostData, a: Array | None, b: Array | None) -> None:
        self._outcome = outcome
        if outcome.parts.gibbs is None and cost.kind != "grid":
            cost = CostData("none", cost.shape, ())  # let the caller's matrix be freed
        self._cost = cost
        # The row sums to expect, for a factored plan whose cost the caller can still change.
        self._row_sums: Array | None = None
        if cost.kind == "dense" or cost.kind == "sparse":
            n, mass = cost.shape[0], 1.0 if a is not None or b is None else b.sum()
            rows = a if outcome.marginals is None else outcome.marginals[0]
            self._row_sums = np.full(n, mass / n) if rows is None else rows.copy()

    @property
    def value(self) -> float:
        """The plan's cost. With ``reg`` it includes ``reg * sum(P * log(P / outer(a, b)))``.

        For an unbalanced or partial problem it is the whole objective, penalties included.
        """
        return self._outcome.value

    @property
    def value_linear(self) -> float:
        """``sum(plan * cost)``, never with an entropy term."""
        return self._outcome.value_linear

    @property
    def lower_bound(self) -> float:
        """The dual objective of ``potentials``: no plan has a smaller ``value``."""
        return self._outcome.lower_bound

    @property
    def gap(self) -> float:
        """``value - lower_bound``: how far ``value`` can be above the optimum."""
        return self.value - self.lower_bound

    @property
    def marginal_error(self) -> float:
        """The measured l1 distance of the plan's marginals from ``a`` and ``b``."""
        return self._outcome.marginal_error

    @property
    def potentials(self) -> tuple[Array, Array]:
        """The dual vectors ``(u, v)``, in the cost's units.

        With ``reg``, ``plan[i, j] == a[i] * b[j] * exp((u[i] + v[j] - C[i, j]) / reg)``, times
        ``reference[i, j]`` if that is a matrix.
        """
        return self._outcome.potentials

    @property
    def status(self) -> str:
        """How the solve ended.

        ``"optimal"`` is exact, and ``"converged"`` is within ``eps``, ``rtol`` or ``tol``.
        ``"time_limit"`` and ``"pass_limit"`` name the limit that came first. ``"stalled"`` means
        that float64 cannot reach or prove the goal on this problem.
        """
        return self._outcome.status

    @property
    def method(self) -> str:
        """The stages that ran, joined by ``+``, as in ``"dualex+simplex"``."""
        return self._outcome.method

    @property
    def passes(self) -> float:
        """The passes over the cost that the method took; each is two matrix-vector products."""
        return self._outcome.passes

    @property
    def history(self) -> Array:
        """The solve's reports, as a record array with the fields of :class:`Report`."""
        return self._outcome.history.view(np.recarray)

    @cached_property
    def plan(self) -> Array:
        """The plan as an ``(n, m)`` float64 array, built on first access.

        Raises MemoryError at once if it cannot fit.
        """
        plan = _plan.dense_plan(self._outcome.parts, self._cost)
        if self._row_sums is not None:
            self._check_cost_unchanged(plan.sum(axis=1))
        return plan

    @cached_property
    def sparse_plan(self) -> Any:
        """The plan as a ``scipy.sparse.coo_array``, built on first access.

        An exact plan has fewer than ``n + m`` entries.
        """
        plan = _plan.sparse_plan(self._outcome.parts, self._cost)
        if self._row_sums is not None:
            self._check_cost_unchanged(plan.sum(axis=1))
        return plan

    def apply(self, values: ArrayLike) -> Array:
        """Compute ``plan @ values`` without forming the plan.

        ``solution.apply(Y) / a[:, None]`` is the barycentric map: the mean of where each source's
        mass goes.

        Parameters
        ----------
        values : array_like
            One number or array for each target, so of shape ``(m, ...)``. On a :class:`Grid` the
            leading axes may be the grid's instead, and the result's then are too.
        """
        array = finite_array("values", values)
        n, m = self._cost.shape
        image = grid_shape(self._cost) if self._cost.kind == "grid" else None
        if image and array.shape[: len(image)] == image:
            shape = array.shape
        elif array.shape[:1] == (m,):
            shape = (n, *array.shape[1:])
        else:
            raise ValueError(f"values must have one row for each of {m} targets, not {array.shape}")
        columns = array.reshape(m, array.size // m)
        if self._row_sums is None:
            return _plan.multiply(self._outcome.parts, self._cost, columns).reshape(shape)
        product = _plan.multiply(self._outcome.parts, self._cost, np.c_[columns, np.ones(m)])
        self._check_cost_unchanged(product[:, -1])
        return np.ascontiguousarray(product[:, :-1]).reshape(shape)

    def _check_cost_unchanged(self, row_sums: Array) -> None:
        assert self._row_sums is not None
        allowed = 2 * self.marginal_error + 1e-6 * self._row_sums.sum() + _UNDERFLOW
        if not np.abs(row_sums - self._row_sums).sum() <= allowed:
            raise RuntimeError(
                "the cost array was changed after the solve, and this plan is computed from it: "
                "read the plan before changing the cost, or pass a copy"
            )

    def __getstate__(self) -> dict[str, Any]:
        return _state.pack(self._outcome, self._cost, self._row_sums)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._outcome, self._cost, self._row_sums = _state.unpack(state)

    def __repr__(self) -> str:
        return (
            f"Solution(value={self.value:.10g}, gap={self.gap:.3g}, "
            f"status={self.status!r}, method={self.method!r})"
        )
