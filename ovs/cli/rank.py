"""`ovs rank`: compare scenarios from the result files that a simulation tool has written."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import click

from ovs.cli.flags import FILES, flags, json_flag, reading_options
from ovs.cli.output import Output
from ovs.cli.terminal import note, say, show_table
from ovs.errors import InputError
from ovs.files.options import LAYOUTS, PER_RUN, Reading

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
    help='A limit on an output\'s mean, and its tolerance: "wait <= 5 +- 0.2"; or on a chance: '
    '"P(wait <= 5) >= 0.95 +- 0.01". Repeatable.',
)
@flags("baseline", help="The scenario to compare the others with: its name, or nurses=3,clerks=2.")
@flags("track", help="A further output to show and compare. Repeatable.")
@flags("crn", help="Compare replications in pairs.  [default: if scenarios share seeds]")
@click.option(
    "--bounds",
    metavar="COLUMN LOW HIGH",
    type=(str, float, float),
    multiple=True,
    help="An output's range, for claims that need no normality. Repeatable.",
)
@click.option(
    "--scenario",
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
@flags(*FILES)
@json_flag
def rank(
    files: tuple[str, ...],
    minimize: str | None,
    maximize: str | None,
    constraints: tuple[str, ...],
    bounds: tuple[tuple[str, float, float], ...],
    reading: Reading,
    report: str | None,
    csv: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Say which scenario leads, which are out, and how many more replications the others need.

    Reads CSV, TSV and xlsx, with a row for each replication, step or entity, or a column for each
    scenario; and the exports of NetLogo, Mesa, JaamSim and Arena.

    \b
    ovs rank results.csv --minimize cost --delta 0.5
    ovs rank results.csv --minimize cost --delta 0.5 --baseline servers=2 --report ranking.html
    """
    from attrs import evolve

    from ovs.study.rank import rank as run

    objective = minimize or maximize
    if not objective or (minimize and maximize):
        raise click.UsageError("Give exactly one of --minimize COLUMN and --maximize COLUMN.")
    output = Output(as_json, report, csv)
    output.keep_off_inputs(files)
    ranking = run(
        list(files),
        direction="minimize" if minimize else "maximize",
        objective=objective,
        constraints=[_constraint(text) for text in constraints],
        bounds={name: (low, high) for name, low, high in bounds},
        **reading._asdict() | given,
    )
    for remark in ranking.notes:
        note(f"Note: {remark}")

    def words() -> None:
        show_table(ranking.table(), left=(0, 4))
        say(f"\n{evolve(ranking, notes=())}")

    output.deliver(ranking, words)


def _constraint(text: str) -> Constraint:
    from ovs.model.problem import Constraint

    number = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
    limit, tolerance = rf"(.+?)(<=?|>=?|≤|≥){number}", rf"(?:\+/?-|±){number}"
    chance = re.fullmatch(rf"\s*[Pp]\({limit}\)\s*(?:>=?|≥){number}{tolerance}", text)
    if not (match := chance or re.fullmatch(limit + tolerance, text)):
        raise InputError(
            f'Cannot read --constraint {text!r}. Write it in quotes as "wait <= 5 +- 0.2" or '
            '"P(wait <= 5) >= 0.95 +- 0.01". The last number is the tolerance: a mean or chance '
            "that close to the limit may be judged either way."
        )
    keywords = {"at_most" if match[2][0] in "<≤" else "at_least": float(match[3])}
    keywords |= {"probability": float(match[4])} if chance else {}
    return Constraint(match[1].strip(), tolerance=float(match.groups()[-1]), **keywords)
