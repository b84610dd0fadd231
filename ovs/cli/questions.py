"""`ovs evaluate` and `ovs pareto`."""

from __future__ import annotations

from typing import Any

import click

from ovs.cli.flags import FILES, STUDY_HELP, flags, json_flag
from ovs.cli.output import Output

_RUNNING = ("alpha", "seed", "track", "crn", "workers", "timeout", "on-error", "store")


@click.command(epilog=STUDY_HELP)
@click.argument("source", metavar="STUDY")
@click.option(
    "--scenario",
    "scenarios",
    metavar="SOLUTION",
    multiple=True,
    help='Such as "plan B: nurses=4,clerks=2". The baseline fills in the rest. Repeatable.',
)
@flags("baseline")
@click.option("--replications", type=int, metavar="N", help="Of each scenario.  [default: 30]")
@click.option(
    "--precision",
    metavar="OUTPUT=AMOUNT",
    multiple=True,
    help="Run until its intervals are this narrow: wait=0.1 or wait=5%. Repeatable.",
)
@flags("budget", *_RUNNING, *FILES)
@json_flag
def evaluate(source: str, report: str | None, csv: str | None, as_json: bool, **given: Any) -> None:
    """Estimate each output of some scenarios, and how it differs from a baseline.

    \b
    ovs evaluate inventory --baseline s=30,S=70 --scenario s=20 --scenario S=55 --track all --crn
    ovs evaluate study.toml --precision wait=5%
    """
    from ovs.cli.study import open_study
    from ovs.study.evaluate import evaluate as run

    output = Output(as_json, report, csv)
    with open_study(source, given) as study:
        output.keep_off(study.store)
        result = run(study.problem, **study.to_evaluate())
    output.deliver(result)


@click.command(epilog=STUDY_HELP)
@click.argument("source", metavar="STUDY")
@click.option(
    "--against",
    metavar="OUTPUT=DIRECTION",
    multiple=True,
    help="An output to trade against the objective: wait=minimize. Give one or two.",
)
@flags("budget", *_RUNNING, *FILES)
@json_flag
def pareto(source: str, report: str | None, csv: str | None, as_json: bool, **given: Any) -> None:
    """Search for the trade-off between the objective and one or two other outputs.

    \b
    ovs pareto inventory --against backlog=minimize
    ovs pareto study.toml --against wait=minimize --budget 5000 --report trade-off.html
    """
    from ovs.cli.study import open_study
    from ovs.study.pareto import pareto as run

    output = Output(as_json, report, csv)
    with open_study(source, given) as study:
        output.keep_off(study.store)
        result = run(study.problem, **study.to_pareto())
    output.deliver(result)
