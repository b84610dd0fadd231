"""`ovs rank`: compare scenarios from the result files that a simulation tool has written."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from ovs.cli.files.options import LAYOUTS, Reading, reading_options

if TYPE_CHECKING:
    from ovs.model.problem import Constraint
    from ovs.study.rank import Ranking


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
    "--layout",
    type=click.Choice(LAYOUTS, case_sensitive=False),
    help="A row for each replication (long) or a column for each scenario (wide).",
)
@click.option("--skip-missing", is_flag=True, help="Leave out replications that lack a number.")
@reading_options
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
def rank(
    files: tuple[str, ...],
    minimize: str | None,
    maximize: str | None,
    delta: float,
    alpha: float,
    constraints: tuple[str, ...],
    scenario_columns: tuple[str, ...],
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
    import json

    from ovs.cli.files.results import read_results
    from ovs.study.rank import rank as rank_observations

    objective = minimize or maximize
    if not objective or (minimize and maximize):
        raise click.UsageError("Give exactly one of --minimize COLUMN and --maximize COLUMN.")
    limits = [_constraint(text) for text in constraints]
    results = read_results(
        files,
        list(dict.fromkeys([objective, *(limit.name for limit in limits)])),
        reading=reading,
        layout=layout,
        scenario_columns=scenario_columns,
        skip_missing=skip_missing,
    )
    for note in results.notes:
        click.echo(f"Note: {note}", err=True)
    ranking = rank_observations(
        results.observations,
        direction="minimize" if minimize else "maximize",
        objective=objective,
        delta=delta,
        alpha=alpha,
        constraints=limits,
    )
    if as_json:
        click.echo(json.dumps(ranking.to_dict(), indent=2, allow_nan=False))
    else:
        _show(ranking)


def _constraint(text: str) -> Constraint:
    import re

    from ovs.model.errors import InputError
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


def _show(ranking: Ranking) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from ovs.study.rank import describe

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    interval = f"{100 * (1 - ranking.alpha):g}% interval"
    headings = ["scenario", "runs", f"mean {ranking.objective}", interval, "status", "more runs"]
    for position, heading in enumerate([*headings, *map(str, ranking.constraints)]):
        table.add_column(
            Text(heading), justify="left" if position in (0, 4) else "right", overflow="fold"
        )
    for row in ranking.solutions:
        cells = [
            describe(row["solution"]),
            f"{row['replications']:,}",
            ranking.format(row["mean"]),
            " to ".join(map(ranking.format, row["interval"] or ())) or "-",
            row["status"],
            f"{row['more_replications']:,}",
            *(f"{check['mean']:.6g} {check['verdict']}" for check in row["constraints"]),
        ]
        table.add_row(*map(Text, cells), style="bold" if row["status"] == "leader" else None)
    Console().print(table)
    click.echo(f"\n{ranking}")
