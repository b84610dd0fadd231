"""The user's own Python objects, named as "file.py:name" or "package.module:name"."""

from __future__ import annotations

import importlib
import importlib.util
import inspect
import re
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from ovs.errors import InputError, suggest


def path_in(folder: Path, text: str) -> Path:
    """A path as a study gives it, which may have been written on Windows."""
    if re.search(r"[\a\b\t\n\f\r]", text):
        raise InputError(
            f"In the path {text!r}, a backslash and the next letter were read as one special "
            "character. Write / in place of \\, or put the path in 'single quotes'."
        )
    return folder / Path(text.replace("\\", "/")).expanduser()


def is_reference(text: Any) -> bool:
    """Whether a setting or a rule names something in a Python file."""
    return isinstance(text, str) and bool(re.fullmatch(r"(?s).+\.py:[\w.]+", text))


def load(reference: str, folder: Path) -> Any:
    """The object that `reference` names. Files and the user's modules are sought in `folder`."""
    source, _, name = reference.rpartition(":")
    if reference.endswith(".py"):
        source, name = reference, ""
    try:
        if source.endswith(".py"):
            found: Any = _import_file(path_in(folder, source).resolve())
        else:
            _make_importable(folder)
            found = importlib.import_module(source)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"Cannot load {source}: {_cause(error)}") from error
    if not name:
        raise InputError(f"Say what to take from that file, as {source}:NAME. {_known('', found)}")
    for part in name.split("."):
        if not hasattr(found, part):
            raise InputError(f"{source} has nothing named {name!r}. {_known(part, found)}")
        found = getattr(found, part)
    return found


def _known(name: str, holder: Any) -> str:
    members = inspect.getmembers(holder, lambda value: not inspect.ismodule(value))
    return suggest(name, [key for key, _ in members if key[0] != "_" and not key.isupper()])


def _cause(error: BaseException) -> str:
    if isinstance(error, SystemExit):
        return 'it exits when imported. Put its own run under if __name__ == "__main__":'
    cause = f"{type(error).__name__}: {error}"
    if isinstance(error, ModuleNotFoundError):
        cause += f". Check the name, or install it for {sys.executable}."
    return cause


def _make_importable(folder: Path) -> None:
    # Last on the path, so that a user's queue.py or statistics.py cannot break a library.
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()


def _import_file(path: Path) -> ModuleType:
    if not path.is_file():
        beside = sorted(file.name for file in path.parent.glob("*.py"))
        raise InputError(f"There is no file {path}. {suggest(path.name, beside) * bool(beside)}")
    _make_importable(path.parent)
    found = importlib.util.find_spec(path.stem) if "." not in path.stem else None
    if found and found.origin and Path(found.origin) == path:
        return importlib.import_module(path.stem)

    # Its name is taken or cannot be imported. Workers get a copy of a module that is not listed.
    spec = importlib.util.spec_from_file_location("_ovs_" + path.stem.replace(".", "_"), path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    finally:
        del sys.modules[spec.name]
    return module
