"""Packs a model for other processes, so that they run what this process would run."""

from __future__ import annotations

import functools
import io
import marshal
import os
import site
import sys
import sysconfig
from collections.abc import Callable
from contextlib import ExitStack, suppress
from itertools import accumulate
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
from attrs import evolve

from ovs.errors import InputError
from ovs.model.problem import Problem
from ovs.space.space import Space

_LIBRARIES = tuple(
    os.path.join(folder, "")
    for folder in (
        *(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")),
        *filter(lambda path: path.endswith("-packages"), site.getsitepackages()),
        site.getusersitepackages(),
        str(Path(__file__).parents[1]),
    )
)
_NO_SPACE = Space({"unused": [0]})
_CACHED = type(functools.cache(len))


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.definitions: list[Any] = []
        """The functions and classes that went by value."""

    def reducer_override(self, value: Any) -> Any:
        if type(value) is CodeType:  # cloudpickle drops the file's name, which a traceback needs
            return marshal.loads, (marshal.dumps(value),)
        # A cached function is pickled by its name, under which no worker finds a notebook's.
        if type(value) is _CACHED and value.__module__ == "__main__":
            reduced = _cached, (value.__wrapped__, value.cache_parameters())
        else:
            reduced = super().reducer_override(value)
        if reduced is not NotImplemented and isinstance(value, type | FunctionType | _CACHED):
            self.definitions.append(value)
        return reduced


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def pack(problem: Problem) -> bytes:
    """The problem without its space, which workers do not need."""
    return pack_whole(evolve(problem, space=_NO_SPACE, exact=None))


def pack_whole(value: Any, noun: str = "model") -> bytes:
    """The user's loose files travel with it, as they are now in memory: a worker may be unable to
    import them, and would miss any setting that was changed since."""
    with ExitStack() as stack, suppress(Exception):  # such a file may hold a lock, say
        registered = cloudpickle.list_registry_pickle_by_value()
        for module in filter(_is_loose_file, _own_modules()):
            if module.__name__ not in registered:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return _dumps(value)
    try:
        return _dumps(value)
    except Exception as error:
        raise InputError(
            f"The {noun} cannot be sent to a worker process: {error}. Create open files, "
            "connections and locks inside the model, or leave out workers and timeout."
        ) from error


def last_edit() -> float:
    """When a file of the user's own that has been imported was last changed."""
    latest = 0.0
    for module in _own_modules():
        with suppress(OSError):
            latest = max(latest, os.path.getmtime(str(module.__file__)))
    return latest


def _dumps(value: Any) -> bytes:
    buffer = io.BytesIO()
    pickler = _Pickler(buffer)
    pickler.dump(value)
    pickler.dump(pickler.definitions.copy())  # for `unpack`; `pickle.loads` stops before it
    return buffer.getvalue()


def _own_modules() -> list[ModuleType]:
    modules = map(sys.modules.get, _own_names(tuple(sys.modules)))
    return [module for module in modules if module is not None]


@functools.lru_cache(maxsize=1)
def _own_names(names: tuple[str, ...]) -> list[str]:
    own = []
    for name in names:
        module = sys.modules.get(name)
        if type(module) is ModuleType and name == module.__name__ != "__main__":
            file = vars(module).get("__file__")
            if isinstance(file, str) and file.endswith(".py") and not file.startswith(_LIBRARIES):
                own.append(name)
    return own


@functools.lru_cache(maxsize=1024)
def _is_loose_file(module: ModuleType) -> bool:
    """Whether a module is a loose file, and not part of a package that workers can import."""
    if "." not in module.__name__ and not hasattr(module, "__path__"):
        return True
    spec, path = None, None
    for name in accumulate(module.__name__.split("."), "{}.{}".format):
        with suppress(AttributeError, ImportError, KeyError):
            spec = next(filter(None, (hook.find_spec(name, path) for hook in sys.meta_path)), None)
        if spec is None:
            return True
        path = spec.submodule_search_locations or []
    return spec is None or spec.origin != module.__file__
