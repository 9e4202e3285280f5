"""Builds the C core into ``pot_dualex._core``. Run it to build in place."""

import re
import shutil
import sysconfig
from pathlib import Path

from cffi import FFI

ROOT = Path(__file__).resolve().parent
CSRC = ROOT / "csrc"
HEADERS = ("include/pot_dualex.h", "api/derivatives.h")  # the public one, and the package's own

CALLBACKS = """
extern "Python" int on_poll(void *);
extern "Python" int on_report(void *, const pdx_report *);
"""

# No -march and no -ffast-math: kernels are chosen at run time, and sums keep their order.
COMPILE_FLAGS = ["-std=c99", "-O3", "-ffp-contract=off", "-fno-math-errno", "-pthread"]
# Python's own flags add debug tables, and wrapping arithmetic that hinders loop optimisation.
COMPILE_FLAGS += ["-g0", "-fno-wrapv", "-fvisibility=hidden"]


def declarations() -> str:
    """The headers, less the preprocessor lines that cffi cannot read."""
    header = "".join((CSRC / name).read_text() for name in HEADERS)
    return re.sub(r"^#(?!define \w+ \d).*$", "", header, flags=re.MULTILINE) + CALLBACKS


def files(*patterns: str) -> list[str]:
    """Paths relative to the project, as setuptools wants them."""
    found = (path for pattern in patterns for path in CSRC.rglob(pattern))
    return sorted(path.relative_to(ROOT).as_posix() for path in found)


ffibuilder = FFI()
ffibuilder.cdef(declarations())
ffibuilder.set_source(
    "pot_dualex._core",
    "".join(f'#include "{name}"\n' for name in HEADERS),
    sources=files("*.c"),
    depends=files("*.h", "*.inc"),
    include_dirs=["csrc"],
    libraries=["m"],
    extra_compile_args=COMPILE_FLAGS,
    extra_link_args=["-pthread"],
    py_limited_api=not sysconfig.get_config_var("Py_GIL_DISABLED"),
)

if __name__ == "__main__":
    # cffi compiles from inside the build folder, so the sources must be found there.
    folder = ROOT / "build" / "ffi"
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(CSRC, folder / "csrc")
    built = Path(ffibuilder.compile(tmpdir=str(folder)))
    for stale in (ROOT / "pot_dualex").glob("_core.*so"):
        stale.unlink()
    print(shutil.copy(built, ROOT / "pot_dualex"))
