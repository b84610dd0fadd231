"""`ovs report`: what a store holds, as a page and as CSV."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ovs.cli.flags import flags, json_flag
from ovs.cli.output import MOST_ROWS, Output, show_result
from ovs.cli.terminal import say, show_table
from ovs.errors import InputError

if TYPE_CHECKING:
    from ovs.store.saved import Saved


@click.command(short_help="Write a store's page, and its observations as CSV.")
@click.argument("source", metavar="STORE")
@flags("report", help="The page.  [default: the store's name with .html]")
@flags("csv", help="The observations.  [default: the store's name with -observations.csv]")
@json_flag
def report(source: str, report: str | None, csv: str | None, as_json: bool) -> None:
    """Print a store's result, write it as one HTML page, and export every observation as CSV.

    STORE is a store, or a study file that names one. The model is not needed, the store is not
    changed, and its run may still be going. Given one of --report and --csv, only that is written.

    \b
    ovs report study.db
    """
    from ovs.cli.rows import Sheet
    from ovs.cli.study_file import store_of
    from ovs.store.saved import read_store

    store = store_of(source)
    if store is None:
        raise InputError(f"{source} names no store. Give the store's own file.")
    saved = read_store(store)
    if report is None and csv is None:
        stem = Path(store).with_suffix("")
        report, csv = f"{stem}.html", f"{stem}-observations.csv"
    output = Output(as_json, report, csv)
    try:
        output.show(lambda: _to_dict(saved), lambda: _show(saved))
    finally:
        output.write(saved, Sheet(saved).observations)


def _to_dict(saved: Saved) -> dict[str, Any]:
    def known(figures: dict[str, float]) -> dict[str, float | None]:
        return {name: value if math.isfinite(value) else None for name, value in figures.items()}

    return {
        "observations": len(saved),
        "seed": saved.seed,
        "finished": saved.finished,
        "result": saved.result,
        "solutions": [
            row._asdict() | {"means": known(row.means), "variances": known(row.variances)}
            for row in saved.summaries()
        ],
    }


def _show(saved: Saved) -> None:
    from ovs.study.wording import describe, figure

    if saved.finished and saved.result:
        show_result(saved.result)
    else:
        rows = [
            [describe(row.solution), f"{row.replications:,}", *map(figure, row.means.values())]
            for row in saved.summaries()[:MOST_ROWS]
            if row.replications
        ]
        if rows:
            show_table([["solution", "replications", *saved.outputs], *rows])
            say("\nThese are the best means so far, and promise nothing.")
        say(f"The latest run, with seed {saved.seed}, has not finished.")
    say(f"The store holds {len(saved):,} observations.")
