"""Unpacks a model in a worker, so that it can use `multiprocessing` as it does outside one.

`multiprocessing` sends a function or a class by its name. Those of a script, a notebook or a loose
file came here by value, and no import finds them. So they are sent by their place in the packed
model, which a forked process inherits and a spawned one is handed as it starts.
"""

from __future__ import annotations

import io
import pickle
from collections import Counter
from multiprocessing.process import BaseProcess
from multiprocessing.reduction import ForkingPickler
from typing import Any

_Place = tuple[str, str, int]
"""A module, a qualified name, and which of those with that name: a decorator makes a second."""

_packed = b""
_definitions: dict[_Place, Any] = {}
_places: dict[int, _Place] = {}


def unpack(packed: bytes) -> Any:
    """What `pickling.pack_whole` was given. A process holds one such value at a time."""
    global _packed
    unpickler = pickle.Unpickler(io.BytesIO(packed))
    value, definitions = unpickler.load(), unpickler.load()
    _packed = packed
    _definitions.clear()
    _places.clear()
    seen: Counter[tuple[str, str]] = Counter()
    for definition in definitions:
        name = definition.__module__, definition.__qualname__
        seen[name] += 1
        _places[id(definition)] = place = (*name, seen[name])
        _definitions[place] = definition
    ForkingPickler.reducer_override = _reduce  # type: ignore[method-assign, assignment]
    return value


def _reduce(_: pickle.Pickler, value: Any) -> Any:
    if place := _places.get(id(value)):
        return _definition, (place,)
    if _places and isinstance(value, BaseProcess):
        kind = bytes(ForkingPickler.dumps(type(value)))
        return _new_process, (_packed, kind), value.__getstate__()
    return NotImplemented


def _definition(place: _Place) -> Any:
    return _definitions[place]


def _new_process(packed: bytes, pickled_kind: bytes) -> BaseProcess:
    """Runs first in a spawned process: before its class or its target is looked for."""
    if packed != _packed:
        unpack(packed)
    return object.__new__(pickle.loads(pickled_kind))
