"""From a TOML file to its keys, with the mend for what editors and habit do to such files."""

from __future__ import annotations

import re
import tomllib
import unicodedata
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from ovs.cli.loading import path_in
from ovs.cli.output import STORE_START
from ovs.errors import InputError, suggest
from ovs.files.text import decode, read_bytes
from ovs.study.options import check_store

PROBLEM_KEYS = (
    *("model", "variables", "rules", "direction", "objective", "constraints"),
    *("vectorized", "track", "bounds", "version"),
)
SHARED_KEYS = ("seed", "crn", "batch", "workers", "store", "on_error", "timeout")
KEYS = (
    *PROBLEM_KEYS,
    *("budget", "delta", "alpha", "search", "selection", "n0", "confirm", "start", "candidates"),
    *("time_limit", "baseline", "warm_start", "scenarios", "replications", "precision", "against"),
    *("methods", "runs", "switching_cost", "score_replications"),
    *SHARED_KEYS,
)

_MENDS = {
    "[\u2018-\u201f\u00ab\u00bb]": 'It has curly quotes; type straight ones (").',
    r'"[^"]*\\': "Between double quotes a backslash is special. Write /, or use 'single quotes'.",
    r"=\s*-?\d+,\d+\s*(#|$)": "Write numbers with a decimal point, and without grouping commas.",
    r"=\s*\d[\d.]*\s*(%|[smhd]\b|min|hour)": 'Put it in quotes, as in "5%" or "8h".',
    r"^\s*\[?[\w.]+ [\w ]+[=\]]": 'Put a name with a space in quotes, as in "plan B".',
    r"=\s*-?\.\d": "A number needs a digit before its point, as in 0.5.",
    r"[=,\[]\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*(range\(|\d+\s*(\.\.|:|-|to)\s*\d)": "Write a range as { min = 1, max = 10 }.",
    r"=\s*\[?\s*(?!true|false)[^\W\d]": 'Put text in quotes, as in direction = "minimize".',
    r"^\s*\w+\s*:": "Write key = value, with an equals sign.",
}


def read_study_file(path: Path) -> dict[str, Any]:
    data = read_bytes(path)
    if data.startswith(STORE_START):
        raise InputError(f"{path} is a store. Name the study, and give --store {path}.")
    try:
        text = decode(data, path, None)
    except InputError as error:
        raise InputError(f"{path} is no text that can be read. Save it as UTF-8.") from error
    try:
        keys = tomllib.loads(text)
    except ValueError as error:
        raise InputError(_syntax_error(path, text, error)) from None
    except RecursionError:
        raise InputError(f"{path} nests lists or tables too deeply to be a study.") from None
    check_keys(keys, KEYS, f"{path} has the unknown key")
    return keys


def store_in(keys: dict[str, Any], folder: Path) -> Path | None:
    store = keys.get("store")
    if store is None:
        return None
    check_store("store", store)
    return path_in(folder, store)


def store_of(source: str) -> Path | None:
    """`source` is a store, or a study file that may name one."""
    path = Path(source)
    return store_in(read_study_file(path), path.parent) if path.suffix.lower() == ".toml" else path


def check_keys(given: Iterable[str], known: Collection[str], complaint: str) -> None:
    for key in given:
        if key not in known:
            raise InputError(f"{complaint} {key!r}. {suggest(key, known)}{misplaced(key)}")


def misplaced(key: str) -> str:
    """The likely cause, when one of the study's own keys turns up inside a table."""
    advice = f" The study's own {key} belongs at the top of its file, above any [heading]."
    return advice if key in KEYS else ""


def _syntax_error(path: Path, text: str, error: ValueError) -> str:
    place = re.search(r" \(at line (\d+), column (\d+)\)", str(error))
    if place is None:
        return f"{path} is not valid TOML: {error}. Check that quotes and brackets are closed."
    line, cause = text.split("\n")[int(place[1]) - 1], str(error)[: place.start()]
    mend = next((mend for fault, mend in _MENDS.items() if re.search(fault, line)), "")
    if cause.startswith("Cannot"):
        mend = "It is given twice; remove one."
    elif not (at := line[int(place[2]) - 1 :][:1]).isascii() and "curly" not in mend:
        name = unicodedata.name(at, "character").lower()
        mend = f"Type the {name} ({at!a}) again as a plain one, or put the name in quotes."
    return f"{path}, line {place[1]} is not valid TOML: {cause}. {mend}\n  {line.strip()[:200]}"
