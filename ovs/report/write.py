"""A result as a page, a figure, a table or JSON."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from ovs.errors import InputError, suggest
from ovs.report import export
from ovs.report.export import FIGURE_SUFFIXES, PathLike
from ovs.report.facts import facts_of
from ovs.report.tables import flatten, tables
from ovs.study.wording import with_own_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Part = TypeVar("_Part")

_PAGE_SUFFIXES = (".html", ".htm")
SUFFIXES = (*_PAGE_SUFFIXES, ".csv", ".json", *FIGURE_SUFFIXES)


def check_report_path(path: PathLike) -> str:
    """Refuse a path that `write_report` would refuse, before a long run. Returns its suffix."""
    export.check_writable(path)
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(
            f"The suffix of {path} must say what to write: .html for a page, .csv for a table, "
            ".json for everything, or .png, .svg or .pdf for a figure."
        )
    return suffix


def write_report(result: Any, path: PathLike, *, part: str | None = None) -> None:
    """Write any result, its `to_dict()`, or a `read_store`. A page may take a list of them.

    The suffix chooses the form: .html is one self-contained page, .json is `to_dict()`, .png, .svg
    and .pdf are `plot(result, part)`, and .csv is the table `part`, or else the main one.
    """
    suffix = check_report_path(path)
    several = isinstance(result, list | tuple) and result and suffix in _PAGE_SUFFIXES
    facts, *others = map(facts_of, result if several else [result])
    if suffix in FIGURE_SUFFIXES:
        export.write_figure(path, plot(facts, part))
    elif suffix == ".csv":
        found = tables(facts)
        rows = next(iter(found.values())) if part is None else _choose(found, part, "table")
        export.write_csv(path, *flatten(rows))
    elif part is not None:
        raise InputError(f"part chooses a table or a figure; leave it out for a {suffix} file.")
    elif suffix == ".json":
        export.write_json(path, dict(facts))
    else:
        from ovs.report.pages import page

        page([*map(with_own_name, [facts, *others])]).write(path)


def plot(result: Any, part: str | None = None) -> Figure:
    """A matplotlib figure of all the pictures on a result's page, or of the one named `part`.
    A notebook shows the figure as it is."""
    from ovs.report import pages, panels

    if not (found := pages.panels(with_own_name(facts_of(result)))):
        raise InputError("There is nothing to draw yet: no replication has given a result.")
    if part is None:
        return panels.stack(list(found.values()))
    return _choose(found, part, "picture").figure()


def _choose(parts: Mapping[str, _Part], name: str, noun: str) -> _Part:
    if not isinstance(name, str) or name not in parts:
        raise InputError(f"This result has no {noun} {name!r}. {suggest(name, parts)}")
    return parts[name]
