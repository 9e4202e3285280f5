"""The forms in which a script may hold an array or a number. Each keeps the values."""

import array
import operator
from fractions import Fraction
from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy import sparse


class Subclass(np.ndarray):
    pass


def _unaligned(x):
    shifted = np.zeros(x.nbytes + 1, np.uint8)[1:].view(x.dtype).reshape(x.shape)
    shifted[...] = x
    return shifted


def _frame(x):
    return pd.Series(x) if x.ndim == 1 else pd.DataFrame(x)


def _torch(x, dtype):
    import torch

    return torch.from_numpy(x.copy()).to(getattr(torch, dtype))


def _cast(dtype):
    return lambda x: x.astype(dtype)


# Each takes a float64 array.
FLOATS = {
    "array": np.copy,
    **{name: _cast(name) for name in ("float32", "float16", "longdouble", ">f8", ">f4", "object")},
    "complex": _cast(complex),
    "fractions": np.vectorize(Fraction, otypes=[object]),
    "list": np.ndarray.tolist,
    "list of arrays": list,
    "tuple": tuple,
    "memoryview": memoryview,
    "array.array": lambda x: array.array("d", x),
    "Fortran": np.asfortranarray,
    "strided": lambda x: np.repeat(x, 2, axis=-1)[..., ::2],
    "reversed": lambda x: np.flip(np.flip(x).copy()),
    "read-only": lambda x: np.broadcast_to(x, x.shape),
    "unaligned": _unaligned,
    "subclass": lambda x: x.view(Subclass),
    "matrix": np.asmatrix,
    "masked, but nowhere": np.ma.array,
    "column": lambda x: x[..., None],
    "row": lambda x: x[None],
    "pandas": _frame,
    "pandas, float32": lambda x: _frame(x.astype(np.float32)),
    "pandas, nullable": lambda x: _frame(x).convert_dtypes(),
}
if find_spec("torch"):
    FLOATS["torch"] = lambda x: _torch(x, "float64")
    FLOATS["torch, float32"] = lambda x: _torch(x, "float32")

# Each takes an array of small whole numbers.
INTEGERS = {
    **{name: _cast(name) for name in ("int64", "int32", "int8", "uint8", "uint64", ">i4")},
    "list of int": lambda x: x.astype(int).tolist(),
    "pandas, int": lambda x: _frame(x.astype(int)),
}
if find_spec("torch"):
    INTEGERS["torch, int64"] = lambda x: _torch(x, "int64")

SPARSE = {
    f"{layout}_{kind}": getattr(sparse, f"{layout}_{kind}")
    for layout in ("coo", "csr", "csc", "lil", "dok", "dia", "bsr")
    for kind in ("array", "matrix")
}


def _whole(kind):
    return lambda x: kind(operator.index(x))


# Each takes an int, and most take a float too.
NUMBERS = {
    "float": float,
    "np.int64": _whole(np.int64),
    "np.uint8": _whole(np.uint8),
    "np.float32": np.float32,
    "np.longdouble": np.longdouble,
    "fraction": Fraction,
    "0-D": np.array,
    "1-D": lambda x: np.array([x]),
    "1-D, float": lambda x: np.array([x], float),
    "2-D": lambda x: np.array([[x]], float),
    "list": lambda x: [x],
}
if find_spec("torch"):
    NUMBERS["torch"] = lambda x: _torch(np.array(x), "float64")
