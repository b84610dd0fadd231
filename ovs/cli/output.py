"""Where a result goes: first to standard output, and then to the files that were asked for."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import click

from ovs.cli.failures import INTERRUPTED
from ovs.cli.terminal import note, print_json, reserved_output, say, show_table
from ovs.errors import InputError

MOST_ROWS = 5
STORE_START = b"SQLite format 3\0"


def _is_store(path: str | Path) -> bool:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        return file.read(len(STORE_START)) == STORE_START


class Output:
    """Make it before any of the user's code runs, which may print. The paths are tried at once,
    so that a slip of the pen does not cost a run."""

    def __init__(self, as_json: bool, report: str | None = None, csv: str | None = None) -> None:
        self.report, self.csv = _destination(report), _destination(csv)
        if self.report and self.report == self.csv:
            raise InputError(f"--report and --csv both name {report}. Give each a file of its own.")
        if self.report:
            from ovs.report.write import check_report_path

            check_report_path(self.report)
        self._json = None
        if as_json:
            self._json = click.get_current_context().with_resource(reserved_output())

    def keep_off(self, store: Any) -> None:
        """Refuse to write over a store that the run is about to make."""
        if isinstance(store, Path) and store.resolve() in (self.report, self.csv):
            raise InputError(f"{store} is the study's store. Write to another file.")

    def keep_off_inputs(self, paths: Iterable[str]) -> None:
        for path in paths:
            if Path(path).expanduser().resolve() in (self.report, self.csv):
                raise InputError(f"{path} holds the results that are read. Write to another file.")

    def show(self, data: Callable[[], Any], words: Callable[[], None]) -> None:
        if self._json is None:
            words()
        else:
            print_json(data(), self._json)

    def deliver(self, result: Any, words: Callable[[], None] | None = None) -> None:
        """Print and write the result of a call."""
        from ovs.report.tables import flatten, tables

        facts = result.to_dict()
        try:
            self.show(lambda: facts, words or (lambda: show_result(facts)))
        finally:  # also when the reader of a pipe has gone
            self.write(facts, lambda: flatten(next(iter(tables(facts).values()))))
        if facts.get("interrupted"):
            raise click.exceptions.Exit(INTERRUPTED)

    def write(self, subject: Any, table: Callable[[], tuple[list[str], Iterable[Any]]]) -> None:
        from ovs.report.export import write_csv
        from ovs.report.write import write_report

        try:
            if self.csv:
                write_csv(self.csv, *table())
                note(f"Wrote {self.csv}")
        finally:
            if self.report:
                write_report(subject, self.report)
                note(f"Wrote {self.report}")


def _destination(path: str | None) -> Path | None:
    from ovs.report.export import check_writable

    if path is None:
        return None
    target = check_writable(path)
    if _is_store(target) or target.suffix.lower() in (".toml", ".py"):
        raise InputError(f"{path} is a store, a study or a model. Write to another file.")
    return target


def show_result(facts: Mapping[str, Any]) -> None:
    """A result's `to_dict()`: its leading solutions, if it has any, and then its words."""
    from ovs.study import summaries, wording

    if "best" not in facts:  # the words of evaluate and pareto hold their tables
        return say(facts["summary"])
    rows = (
        facts.get("finalists")
        or sorted(
            wording.in_order(facts, facts.get("solutions", [])),
            key=lambda row: (row["solution"] != facts["best"], row["verdict"] == "infeasible"),
        )[:MOST_ROWS]
    )
    if len(rows) > 1:
        name = facts.get("objective_name", facts["objective"])
        if facts.get("finalists"):
            say(summaries.ABOUT_FINALISTS)
        show_table(wording.table({**facts, "objective": name}, rows))
        say("")
    say(facts["summary"])
