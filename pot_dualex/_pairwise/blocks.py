"""Cuts the pairs into blocks, and solves one block."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _engine, _native
from .._types import Array, CostData, Problem, Settings
from .histograms import dense_rows
from .support import dimension, on_support

_MOST_PAIRS = 1024  # in a block: enough to repay sending it to another process
_MOST_HELD = 1 << 23  # numbers for each side of a block
_MOST_WRITTEN = 1 << 22  # entries of a cost that is written out once the time is up


@dataclass
class Block:
    """The histograms from row ``top`` and column ``left`` of the distance matrix on."""

    top: int
    left: int
    sources: Any
    targets: Any
    wanted: Array  # which of their pairs to solve


@dataclass
class Solved:
    """Entries of the distance matrix."""

    rows: Array
    columns: Array
    values: Array
    status: Array


def split(
    sources: Any, targets: Any, first_diagonal: int, blocks: int, most_rows: int
) -> Iterator[Block]:
    """About ``blocks`` or more, which hold once each pair with ``j - i >= first_diagonal``."""
    n, m = sources.shape[0], targets.shape[0]
    pairs = max(1, min(n * m // blocks, _MOST_PAIRS))
    width = max(1, min(m, max(math.isqrt(pairs), pairs // max(n, 1)), most_rows))
    height = min(pairs // width, most_rows)
    for top in range(0, n, height):
        some_sources = sources[top : top + height]
        for left in range(max(top + first_diagonal, 0), m, width):
            some_targets = targets[left : left + width]
            every = np.ones((some_sources.shape[0], some_targets.shape[0]), bool)
            wanted = np.triu(every, first_diagonal + top - left)
            yield Block(top, left, some_sources, some_targets, wanted)


@dataclass
class Job:
    """What all the blocks of one call share."""

    cost: CostData
    settings: Settings
    precision: float
    cloud_sizes: tuple[int, int] | None  # for `on_support`
    deadline: float | None  # a ``time.time()``, which other processes can read too

    @property
    def most_rows(self) -> int:
        """How many histograms of a side a block may hold, once they are dense and have clouds."""
        cloud = max(self.cloud_sizes) * dimension(self.cost) if self.cloud_sizes else 0
        return max(1, _MOST_HELD // (max(self.cost.shape) + cloud))

    def solve(self, block: Block, cancelled: Callable[[], bool] | None = None) -> Solved:
        sources, targets = dense_rows("A", block.sources), dense_rows("B", block.targets)
        rows, columns = block.wanted.nonzero()
        settings = self.settings | {"cancelled": cancelled}
        if self.deadline is not None:
            settings["time_limit"] = max(self.deadline - time.time(), 0.0)
        if settings.get("time_limit") == 0 and self._finite_matrix is not None:
            # Even stopped solves add up. The plans outer(a, b) / total are priced all at once.
            totals = targets.sum(axis=1)
            values = (sources @ self._finite_matrix @ (targets.T / totals))[rows, columns]
            total = sources.sum(axis=1)[rows]
            values -= settings.get("reg", 0.0) * total * np.log(total)  # their KL from outer(a, b)
            status = np.full(len(rows), "time_limit")
        else:
            problems = Problem(sources, targets, self.cost, self.precision)
            if self.cloud_sizes:
                problems = on_support(problems, self.cloud_sizes)
            batch = _engine.solve_batch(problems, settings, arrays=False, pairs=(rows, columns))
            status = batch.status
            values = np.where(status == "infeasible", np.inf, batch.value)
        return Solved(block.top + rows, block.left + columns, values, status)

    @cached_property
    def _finite_matrix(self) -> Array | None:
        """The cost as a matrix, if it forbids nothing and is small or one already."""
        if self.cost.kind == "dense":
            matrix = self.cost.arrays[0]
        elif math.prod(self.cost.shape) <= _MOST_WRITTEN:
            _native.write_matrix(self.cost, None, matrix := np.empty(self.cost.shape))
        else:
            return None
        return matrix if matrix.max() < np.inf else None
