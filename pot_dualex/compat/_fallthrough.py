"""Makes every name and submodule of POT reachable through this package, on first use."""

import importlib
import importlib.util
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from ._routing import STAND_INS

_ROOT = "pot_dualex"


def _pot_name(name: str) -> str:
    return "ot" + name.removeprefix(_ROOT)


def _stand_ins(name: str) -> dict[str, Any]:
    """Our functions for the module of this name, such as ``pot_dualex.lp``.

    Those for deeper modules replace POT's internals, and are for `patch` alone.
    """
    places = ((f"{_ROOT}.{key}", ours) for key, ours in STAND_INS.items() if key.count(".") == 1)
    return {key.split(".")[2]: ours for key, ours in places if key.rpartition(".")[0] == name}


def _is_view(name: str) -> bool:
    """Whether the module of this name differs from POT's."""
    return name == f"{_ROOT}.gromov" or bool(_stand_ins(name))


def fall_through(namespace: dict[str, Any]) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A module's ``__getattr__`` and ``__dir__``, which add the names of its twin in POT.

    The module's ``__all__`` is taken out, to be completed with POT's when it is asked for.
    """
    name, exported = namespace["__name__"], namespace.pop("__all__")

    def pot() -> ModuleType:
        return importlib.import_module(_pot_name(name))

    def get(attribute: str) -> Any:
        if attribute == "__all__":
            public = getattr(pot(), "__all__", None) or [n for n in dir(pot()) if n[0] != "_"]
            return sorted({*exported, *(n for n in public if hasattr(pot(), n))})
        # Tools probe for private names, and `from . import _x` does too: that must not load POT.
        if not attribute.startswith("__" if name != _ROOT else "_") and attribute.isidentifier():
            child = f"{name}.{attribute}"
            if name == _ROOT and (_is_ours(child) or _is_view(child)):
                return importlib.import_module(child)
            if hasattr(pot(), attribute):
                from .gromov import mended  # only now: it imports POT

                return mended(getattr(pot(), attribute))
            if _pot_has(child):
                return importlib.import_module(child)
        raise AttributeError(f"module {name!r} has no attribute {attribute!r}")

    return get, lambda: sorted({*namespace, *(n for n in dir(pot()) if n[0] != "_")})


def _is_ours(name: str) -> bool:
    top = ".".join(name.split(".")[:2])
    return PathFinder.find_spec(top, sys.modules[_ROOT].__path__) is not None


def _pot_has(name: str) -> bool:
    try:
        return importlib.util.find_spec(_pot_name(name)) is not None
    except ModuleNotFoundError:
        return False


class _Importer:
    """Imports ``pot_dualex.x`` as POT's ``ot.x`` itself, or as a view with our functions in it."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(f"{_ROOT}.") or name.startswith(f"{_ROOT}._") or _is_ours(name):
            return None
        if not _is_view(name) and not _pot_has(name):
            return None
        return importlib.util.spec_from_loader(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name, namespace = module.__name__, vars(module)
        if _is_view(name):
            ours = _stand_ins(name)
            namespace.update(ours, __all__=list(ours))
            namespace["__getattr__"], namespace["__dir__"] = fall_through(namespace)
        else:
            sys.modules[name] = importlib.import_module(_pot_name(name))


def install_importer() -> None:
    """It goes first: the path finder would load second copies of the modules in POT's packages."""
    if not any(isinstance(finder, _Importer) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Importer())
