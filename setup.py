"""What pyproject.toml cannot say: the cffi module, and the tag of its wheel."""

import sysconfig

from setuptools import setup

# Free-threaded CPython has no stable ABI.
abi3 = {} if sysconfig.get_config_var("Py_GIL_DISABLED") else {"py_limited_api": "cp310"}

setup(cffi_modules=["build_ffi.py:ffibuilder"], options={"bdist_wheel": abi3})
