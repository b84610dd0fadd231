"""Where a result goes: first to standard output, and then to the files that were asked for."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ovs.cli.failures import INTERRUPTED
from ovs.cli.terminal import print_json, reserved_output, say, show_table

_MOST_ROWS = 5


class Output:
    """Make it before any of the user's code runs, which may print."""

    def __init__(self, as_json: bool, report: Path | None = None, csv: Path | None = None) -> None:
        self._report, self._csv = report, csv
        self._json = None
        if as_json:
            self._json = click.get_current_context().with_resource(reserved_output())

    def deliver(self, result: Any, show: Callable[[Any], None]) -> None:
        if self._json is None:
            show(result)
        else:
            print_json(result.to_dict(), self._json)
        if getattr(result, "interrupted", False):
            raise click.exceptions.Exit(INTERRUPTED)


def show_result(result: Any) -> None:
    """A selection's or an optimization's leading solutions, and then its words."""
    from ovs.study import wording

    facts = result.to_dict()
    rows = facts.get("finalists") or facts["solutions"][:_MOST_ROWS]
    if len(rows) > 1:
        show_table(wording.table(facts, rows))
        say("")
    say(str(result))
