"""`ovs optimize`, `ovs select` and `ovs compare`."""

from __future__ import annotations

from typing import Any

import click

from ovs.cli.flags import FILES, SAMPLING, STUDY_HELP, flags, json_flag
from ovs.cli.output import Output


@click.command(epilog=STUDY_HELP)
@click.argument("source", metavar="STUDY")
@flags("budget", "time-limit", "delta", "alpha", "baseline", "confirm", "seed")
@flags("start", "warm-start", "search", "selection", "n0", "track")
@flags(*SAMPLING, "store", *FILES)
@json_flag
def optimize(source: str, report: str | None, csv: str | None, as_json: bool, **given: Any) -> None:
    """Search for the best solution within a budget or a time limit, and say how sure that is.

    \b
    ovs optimize inventory --baseline s=30,S=70
    ovs optimize inventory --delta 0.5 --confirm space
    ovs optimize study.toml --time-limit 8h --workers 4 --store study.db --report study.html
    """
    from ovs.cli.study import open_study
    from ovs.study.optimize import optimize as run

    output = Output(as_json, report, csv)
    with open_study(source, given) as study:
        output.keep_off(study.store)
        result = run(study.problem, **study.to_optimize())
    output.deliver(result)


@click.command(epilog=STUDY_HELP)
@click.argument("source", metavar="STUDY")
@flags("delta", "alpha", "seed", "selection", "n0", "budget", "time-limit", "track")
@flags(*SAMPLING, "store", *FILES)
@json_flag
def select(source: str, report: str | None, csv: str | None, as_json: bool, **given: Any) -> None:
    """Choose the best of the study's candidates, or of its whole space, with a guarantee.

    The default procedure is SSM, or AKPlus under constraints. It runs until it has decided,
    unless a budget or a time limit stops it.

    \b
    ovs select slippage
    ovs select study.toml --selection KN --delta 0.5 --crn
    """
    from ovs.cli.study import open_study
    from ovs.study.select import select as run

    output = Output(as_json, report, csv)
    with open_study(source, given) as study:
        output.keep_off(study.store)
        result = run(study.problem, **study.to_select())
    output.deliver(result)


@click.command(epilog=STUDY_HELP)
@click.argument("source", metavar="STUDY")
@click.option(
    "--method",
    "methods",
    metavar="NAME",
    multiple=True,
    help="A search, a procedure, or both as Random+SSM. Repeatable.",
)
@click.option("--runs", type=int, metavar="N", help="Runs of each method.  [default: 20]")
@flags("budget", help="The most replications in one run.")
@flags("delta", "alpha", "seed")
@flags("search", help="The search for each method that is only a procedure.")
@flags("selection", help="The procedure for each method that is only a search.")
@flags("n0", "confirm")
@click.option("--switching-cost", type=float, help="What a switch costs, in replications.")
@click.option(
    "--score-replications",
    type=int,
    metavar="N",
    help="Fresh replications to score each pick, without exact means.",
)
@flags(*SAMPLING, *FILES)
@json_flag
def compare(source: str, report: str | None, csv: str | None, as_json: bool, **given: Any) -> None:
    """Run each method many times at the same budget, and score what it picks.

    Without methods it compares the built-in searches or, where the study lists candidates, four
    selection procedures.

    \b
    ovs compare inventory
    ovs compare inventory --method Random+SSM --method Random+Naive --runs 100
    ovs compare slippage --method KN --method mine.py:Halving
    """
    from ovs.cli.methods import to_compare
    from ovs.cli.study import open_study
    from ovs.experiments.comparison.compare import compare as run

    output = Output(as_json, report, csv)
    with open_study(source, given) as study:
        result = run(study.problem, **to_compare(study))
    output.deliver(result)
