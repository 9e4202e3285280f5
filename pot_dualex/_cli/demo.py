"""``pot-dualex demo``: one real problem, solved here and by POT."""

import sys
import time

import numpy as np

from .. import _native
from .._distances import distances
from .._transport import transport
from .._types import Array
from ..compat._routing import original


def _histogram(photograph: Array, side: int) -> Array:
    block = len(photograph) // side
    cropped = photograph[: block * side, : block * side]
    grey = cropped.reshape(side, block, side, block).mean(axis=(1, 3)).ravel() + 1
    return np.asarray(grey / grey.sum())


def demo(side: int) -> int:
    """Print both answers and times. The exit code is 1 if the answers differ."""
    try:
        from skimage import data
    except ImportError:
        hint = "pip install 'pot-dualex[demo]'"
        print(f"pot-dualex: the demo's photographs come with scikit-image: {hint}", file=sys.stderr)
        return 2
    a, b = _histogram(data.camera(), side), _histogram(data.moon(), side)
    pixels = np.indices((side, side), float).reshape(2, -1).T / (side - 1)
    M = distances(pixels, pixels, "sqeuclidean")
    print(f"Exact transport between two {side} x {side} photographs: a {len(a)} x {len(b)} cost")
    print(f"instruction set  {_native.isa()}\nthreads          {_native.default_threads()}")

    start = time.perf_counter()
    solution = transport(a, b, M)
    ours = time.perf_counter() - start
    print(f"pot_dualex       {solution.value:.15g} in {ours:.3f} s, by {solution.method}")
    print(f"certified gap    {solution.gap:.1e}", flush=True)

    emd = original("lp.emd")
    start = time.perf_counter()
    _, log = emd(a, b, M, numItermax=10**9, log=True)
    theirs = time.perf_counter() - start
    print(f"POT's ot.emd     {log['cost']:.15g} in {theirs:.3f} s")
    difference = abs(solution.value - log["cost"]) / log["cost"]
    agree = difference <= 1e-9
    verdict = "agree" if agree else "DIFFER"
    print(f"The values {verdict} (relative difference {difference:.1e})")
    print(f"speed-up         {theirs / ours:.1f}x")
    return 0 if agree else 1
