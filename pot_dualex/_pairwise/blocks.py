"""Cuts the pairs into blocks, and solves one block."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _engine
from .._arrays import DOUBLE_PRECISION
from .._errors import InfeasibleError
from .._types import SOLVED, Array, CostData, Problem, Settings
from .histograms import dense_rows

_MOST_PAIRS = 1024  # in a block: enough to repay sending it to another process
_MOST_COPIED = 1 << 22  # entries of a dense cost, for one pair
_FEW_CELL_PAIRS = 100_000  # are quicker to compute one by one than to sweep a whole grid for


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
    stalled: int


def split(sources: Any, targets: Any, first_diagonal: int, workers: int) -> Iterator[Block]:
    """Blocks that hold once each pair ``(i, j)`` with ``j - i >= first_diagonal``."""
    n, m = sources.shape[0], targets.shape[0]
    # Many blocks to a worker, so that all finish together and the progress bar moves.
    pairs = max(1, min(n * m // max(64, 32 * workers), _MOST_PAIRS))
    width = max(1, min(m, max(math.isqrt(pairs), pairs // max(n, 1))))
    height = pairs // width
    for top in range(0, n, height):
        some_sources = sources[top : top + height]
        for left in range(max(top + first_diagonal, 0), m, width):
            some_targets = targets[left : left + width]
            every = np.ones((some_sources.shape[0], some_targets.shape[0]), bool)
            wanted = np.triu(every, first_diagonal + top - left)
            yield Block(top, left, some_sources, some_targets, wanted)


def _restricted(cost: CostData, rows: Array, columns: Array) -> CostData | None:
    """The cost between these bins alone, where making it is cheap.

    A solve drops empty bins by itself, but then reads all their costs to give them potentials.
    """
    shape = len(rows), len(columns)
    if shape == cost.shape:
        return None
    if cost.kind == "points":
        return cost._replace(shape=shape, arrays=(cost.arrays[0][rows], cost.arrays[1][columns]))
    if cost.kind == "grid" and shape[0] * shape[1] <= _FEW_CELL_PAIRS:
        axes, spacing = cost.arrays
        places = (np.stack(np.unravel_index(cells, axes), 1) * spacing for cells in (rows, columns))
        return CostData("points", shape, tuple(places), cost.metric)
    if cost.kind == "dense" and shape[0] * shape[1] <= _MOST_COPIED:
        return CostData("dense", shape, (cost.arrays[0][rows[:, None], columns],))
    return None


@dataclass
class Job:
    """What all the blocks of one call share."""

    cost: CostData
    settings: Settings

    def solve(self, block: Block, cancelled: Callable[[], bool] | None = None) -> Solved:
        sources, targets = dense_rows("A", block.sources), dense_rows("B", block.targets)
        source_bins, target_bins = ([x.nonzero()[0] for x in side] for side in (sources, targets))
        rows, columns = block.wanted.nonzero()
        solved = Solved(block.top + rows, block.left + columns, np.full(len(rows), np.inf), 0)
        settings = self.settings | {"cancelled": cancelled}
        for k, (i, j) in enumerate(zip(rows.tolist(), columns.tolist(), strict=True)):
            if cancelled and cancelled():
                raise KeyboardInterrupt
            a, b, cost = sources[i], targets[j], self.cost
            if part := _restricted(cost, source_bins[i], target_bins[j]):
                a, b, cost = a[source_bins[i]], b[target_bins[j]], part
            try:
                (outcome,) = _engine.solve(Problem(a, b, cost, DOUBLE_PRECISION), settings, False)
            except InfeasibleError:
                continue
            solved.values[k] = outcome.value
            solved.stalled += outcome.status not in SOLVED
        return solved
