"""The progress bar of a solve."""

import math

from ._types import Report


class GapBar:
    """Shows the gap, or with ``reg`` the marginal error, falling to its goal on a log scale."""

    def __init__(self, eps: float, rtol: float, tol: float | None) -> None:
        from tqdm import tqdm

        self._eps, self._rtol, self._tol = eps, rtol, tol
        self._first = math.nan
        self._bar = tqdm(total=100, bar_format="{percentage:3.0f}%|{bar:24}| {elapsed} {desc}")

    def __call__(self, report: Report) -> None:
        if self._tol is None:
            name, left = "gap", report.gap
            goal = max(self._eps, max(self._rtol, 1e-12) * abs(report.value))
        else:
            name, left, goal = "marginal error", report.marginal_error, self._tol
        if math.isnan(self._first):
            self._first = left
        done = 100.0 * (left <= goal)
        if 0 < goal < left < self._first:
            done = 100 * math.log(self._first / left) / math.log(self._first / goal)
        shown = "not yet known" if math.isnan(left) else f"{left:.2e}"
        self._bar.set_description_str(f"{name} {shown}, {report.passes:.0f} passes", refresh=False)
        self._bar.update(max(done - self._bar.n, 0) // 1)

    def close(self, finished: bool) -> None:
        if finished:
            self._bar.n = 100
        self._bar.close()
