"""`ovs rank`: compare scenarios from the result files that a simulation tool has written."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import click

from ovs.cli.flags import json_flag, reading_options
from ovs.cli.terminal import note, print_json, say, show_table
from ovs.errors import InputError
from ovs.files.options import LAYOUTS, PER_RUN, Reading, Request

if TYPE_CHECKING:
    from ovs.model.problem import Constraint


@click.command(short_help="Rank scenarios from result files that you already have.")
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option("--minimize", metavar="COLUMN", help="The output whose mean should be smallest.")
@click.option("--maximize", metavar="COLUMN", help="The output whose mean should be largest.")
@click.option(
    "--delta",
    type=float,
    required=True,
    help="The smallest difference that matters to you, in that output's units.",
)
@click.option(
    "--alpha", type=float, default=0.05, show_default=True, help="The chance of a wrong answer."
)
@click.option(
    "--constraint",
    "constraints",
    metavar="TEXT",
    multiple=True,
    help='A limit on an output\'s mean, and its tolerance: "wait <= 5 +- 0.2". Repeatable.',
)
@click.option(
    "--scenario",
    "scenario_columns",
    metavar="COLUMN",
    multiple=True,
    help='A decision column, or "file" for the file\'s name. Repeatable. Default: detected.',
)
@click.option(
    "--replication",
    metavar="COLUMN",
    multiple=True,
    help="A column that numbers the runs. Repeatable. Default: detected.",
)
@click.option(
    "--per-run",
    type=click.Choice(PER_RUN, case_sensitive=False),
    help="What to take from a run's rows; with each, every row is a replication. Default: the "
    "last of steps, the mean of entities.",
)
@click.option(
    "--layout",
    type=click.Choice(LAYOUTS, case_sensitive=False),
    help="A row for each replication (long) or a column for each scenario (wide).",
)
@click.option("--skip-missing", is_flag=True, help="Leave out replications that lack a number.")
@reading_options
@json_flag
def rank(
    files: tuple[str, ...],
    minimize: str | None,
    maximize: str | None,
    delta: float,
    alpha: float,
    constraints: tuple[str, ...],
    scenario_columns: tuple[str, ...],
    replication: tuple[str, ...],
    per_run: str | None,
    layout: str | None,
    skip_missing: bool,
    reading: Reading,
    as_json: bool,
) -> None:
    """Say which scenario leads, which are out, and how many more replications the others need.

    Reads CSV, TSV and xlsx, with a row for each replication or a column for each scenario, and
    the exports of NetLogo (table), JaamSim and Arena.

    \b
    ovs rank results.csv --minimize cost --delta 0.5
    """
    from ovs.files.results import read_results
    from ovs.study.rank import rank as rank_observations

    objective = minimize or maximize
    if not objective or (minimize and maximize):
        raise click.UsageError("Give exactly one of --minimize COLUMN and --maximize COLUMN.")
    limits = [_constraint(text) for text in constraints]
    outputs = list(dict.fromkeys([objective, *(limit.name for limit in limits)]))
    request = Request(outputs, layout, scenario_columns, replication, per_run, skip_missing)
    results = read_results(files, request, reading)
    for remark in results.notes:
        note(f"Note: {remark}")
    ranking = rank_observations(
        results.observations,
        direction="minimize" if minimize else "maximize",
        objective=objective,
        delta=delta,
        alpha=alpha,
        constraints=limits,
    )
    if as_json:
        print_json(ranking.to_dict())
    else:
        show_table(ranking.table(), left=(0, 4))
        say(f"\n{ranking}")


def _constraint(text: str) -> Constraint:
    from ovs.model.problem import Constraint

    number = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
    match = re.fullmatch(rf"(.+?)(<=?|>=?|≤|≥){number}(?:\+/?-|±){number}", text)
    if not match:
        raise InputError(
            f'Cannot read --constraint {text!r}. Write it in quotes as "wait <= 5 +- 0.2" or '
            '"served >= 0.9 +- 0.01". The last number is the tolerance: a mean that close to the '
            "limit may be judged either way."
        )
    side = "at_most" if match[2][0] in "<≤" else "at_least"
    return Constraint(match[1].strip(), tolerance=float(match[4]), **{side: float(match[3])})
