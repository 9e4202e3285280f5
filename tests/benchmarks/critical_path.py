"""How far exact solves of over a second could gain from many cores. Needs the GNU linker.

The work is the time on one core. The critical path is the serial time, plus each parallel region's
longest task. A projection gives each region the longer of that task and its work over the cores.
It leaves out the limits of memory, and the time to wake a thread.
"""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from build_ffi import COMPILE_FLAGS, CSRC

from . import large
from .harness import geometric_mean, print_hardware, publish
from .instances import gaussian_points, photograph_weights


def points(make, n):
    a, b, cost = make(n)
    return a, b, cost.X, cost.Y


PROBLEMS = {
    "uniform, 2-D, 100,000": lambda: points(large.uniform, 100_000),
    "long tails, 2-D, 100,000": lambda: points(large.long_tails, 100_000),
    "weighted Gaussians, 2-D, 100,000": lambda: points(large.gaussians, 100_000),
    "colours, 3-D, 100,000": lambda: points(large.colours, 100_000),
    "Gaussians, 32-D, 20,000": lambda: gaussian_points(20_000, 32, weighted=False),
    "photographs, 256 x 256": lambda: (*photograph_weights(256), None, None),
}


def instrumented_core(folder):
    library = Path(folder, "core.so")
    sources = [*CSRC.rglob("*.c"), Path(__file__).with_suffix(".c")]
    flags = [*COMPILE_FLAGS, "-fvisibility=default", "-fno-semantic-interposition", "-fPIC"]
    wrapped = "-Wl,--wrap=pdx_workers,--wrap=pdx_parallel"
    command = ["gcc", *flags, f"-I{CSRC}", "-shared", wrapped, *sources, "-lm", "-o", library]
    subprocess.run(command, check=True)
    core = ctypes.CDLL(str(library))
    core.project.restype = ctypes.c_bool
    return core


def project(core, a, b, x, y):
    times = np.empty(5)
    arrays = [array if array is None else np.ascontiguousarray(array) for array in (a, b, x, y)]
    pointers = [array if array is None else array.ctypes for array in arrays]
    assert core.project(len(a), 2 if x is None else x.shape[1], *pointers, times.ctypes)
    work, path, *projected = map(float, times)
    return work, path, *(work / seconds for seconds in (path, *projected))


if __name__ == "__main__":
    print_hardware()
    with tempfile.TemporaryDirectory() as folder:
        core = instrumented_core(folder)
        rows = [(name, *project(core, *make())) for name, make in PROBLEMS.items()]
    rows.append(("geometric mean", *map(geometric_mean, list(zip(*rows, strict=True))[1:])))
    header = ("Problem", "Work, s", "Critical path, s", "Ratio", "8 cores", "32 cores", "64 cores")
    publish("critical-path", header, rows)
