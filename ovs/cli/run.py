"""`ovs optimize` and `ovs select`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import ovs
from ovs.cli.flags import SAMPLING, STUDY_HELP, flags, json_flag
from ovs.cli.output import Output, show_result


@click.command(short_help="Search a space for the best solution.", epilog=STUDY_HELP)
@click.argument("source", metavar="STUDY")
@flags("budget", "delta", "alpha", "seed", "search", "selection", "n0", "confirm")
@flags(*SAMPLING, "store", "report", "csv")
@json_flag
def optimize(
    source: str, report: Path | None, csv: Path | None, as_json: bool, **given: Any
) -> None:
    """Search for the best solution within a budget of replications, and say how sure that is.

    \b
    ovs optimize inventory
    ovs optimize study.toml --budget 5000 --workers 4 --store study.db --report study.html
    """
    from ovs.cli.study import open_study

    output = Output(as_json, report, csv)
    with open_study(source, given) as study:
        result = ovs.optimize(study.problem, **study.to_optimize())
    output.deliver(result, show_result)


@click.command(short_help="Choose the best among given candidates.", epilog=STUDY_HELP)
@click.argument("source", metavar="STUDY")
@flags("delta", "alpha", "seed", "selection", "n0", "budget")
@flags(*SAMPLING, "store", "report", "csv")
@json_flag
def select(source: str, report: Path | None, csv: Path | None, as_json: bool, **given: Any) -> None:
    """Choose the best of the study's candidates, or of its whole space, with a guarantee.

    The default procedure is SSM, or AKPlus under constraints. It runs until it has decided,
    unless a budget stops it.

    \b
    ovs select slippage
    ovs select study.toml --selection KN --delta 0.5 --crn
    """
    from ovs.cli.study import open_study

    output = Output(as_json, report, csv)
    with open_study(source, given) as study:
        result = ovs.select(study.problem, **study.to_select())
    output.deliver(result, show_result)
