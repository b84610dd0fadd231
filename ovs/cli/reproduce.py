"""`ovs reproduce`: run the papers' experiments, and set the results against the printed ones."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ovs.cli.output import Output
from ovs.cli.terminal import compile_notice, note, say, show_table
from ovs.errors import InputError

if TYPE_CHECKING:
    from ovs.experiments.reproduce import Reproduction
    from ovs.experiments.runner import Progress

_CHECKPOINT = Path("ovs-reproduce.checkpoint")


@click.command(short_help="Run the published experiments, and compare with the papers.")
@click.argument("names", metavar="[NAME]...", nargs=-1)
@click.option("--quick", is_flag=True, help="Few runs a cell: a CPU minute for everything.")
@click.option(
    "--workers", type=click.IntRange(min=1), metavar="N", help="Processes. Default: one a core."
)
@click.option("--seed", type=click.IntRange(min=0), default=1, metavar="S", help="Default: 1.")
@click.option(
    "--minutes",
    type=click.FloatRange(min=0),
    default=math.inf,
    metavar="M",
    help="After this long, start no more runs and report on those that are done.",
)
@click.option(
    "--checkpoint",
    type=click.Path(dir_okay=False, path_type=Path),
    help=f"Keep finished runs here, and go on from them. Default: {_CHECKPOINT}, unless --quick.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@click.option("--csv", metavar="FILE", help="Write all the cells as CSV.")
@click.option("--report", metavar="FILE", help="Write one self-contained HTML page.")
@click.option(
    "--figures",
    type=click.Path(file_okay=False, writable=True, path_type=Path),
    metavar="FOLDER",
    help="Write the figures here, as PNG.",
)
def reproduce(
    names: tuple[str, ...],
    quick: bool,
    workers: int | None,
    seed: int,
    minutes: float,
    checkpoint: Path | None,
    as_json: bool,
    csv: str | None,
    report: str | None,
    figures: Path | None,
) -> None:
    """Run tables and figures of the papers, and show published, ours and whether they agree.

    NAME is an experiment, the start of several ("ak", "ssm-figure"), a problem ("inventory",
    "buffer", "mm1"), or "all". Without one, the experiments are listed. Without --quick, all of
    them take a few CPU hours.

    \b
    ovs reproduce all --quick --report papers.html
    """
    from joblib import cpu_count

    from ovs.experiments import reproduce as published
    from ovs.experiments.runner import Checkpoint

    output = Output(as_json, report, csv)
    if not names:
        if quick or report or csv or figures:
            raise click.UsageError('Name the experiments to run, or "all".')
        listed = [[e.name, e.paper, e.title] for e in published.EXPERIMENTS.values()]
        header = ["name", "paper", "title"]
        return output.show(
            lambda: [dict(zip(header, line, strict=True)) for line in listed],
            lambda: show_table([header, *listed], left=range(3)),
        )

    experiments = published.find(names)
    if checkpoint is None and not quick and any(e.cells for e in experiments):
        checkpoint = _CHECKPOINT
    output.keep_off(checkpoint)
    if figures:
        _make_folder(figures)
    kept = Checkpoint(checkpoint)
    if kept.finished:
        note(f"Going on from the runs in {checkpoint}. Delete it to start afresh.")
    elif checkpoint:
        note(f"Finished runs are kept in {checkpoint}. The same command goes on from them.")
    with compile_notice(), _progress_bar() as progress:
        result = published.reproduce(
            experiments,
            quick=quick,
            seed=seed,
            workers=workers or cpu_count(),
            checkpoint=kept,
            seconds=60 * minutes,
            progress=progress,
        )
    try:
        output.show(result.to_dict, lambda: _show(result, drawn=bool(figures or report)))
    finally:  # also when the reader of a pipe has gone
        _write(result, output, figures)


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Give another path."
        ) from None


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        "parts",
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    ) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _show(result: Reproduction, *, drawn: bool) -> None:
    from ovs.experiments.agreement import LEGEND

    for finding in result.findings:
        say(f"{finding.name}, {finding.paper}: {finding.title}")
        if finding.note:
            say(finding.note)
        if finding.cells:
            show_table(finding.table(), left=(0, 1, 2, 7))
        if finding.listing:
            show_table([finding.listing.header, *finding.listing.rows], left=())
        for verdict in finding.verdicts():
            say(verdict)
        if finding.plot and not drawn:
            say("To see the figure, add --figures FOLDER or --report FILE.")
        say("")
    if any(finding.cells for finding in result.findings):
        say(LEGEND)
    say(str(result))


def _write(result: Reproduction, output: Output, folder: Path | None) -> None:
    from ovs.report.export import write_csv, write_figure

    if output.csv:
        write_csv(output.csv, *result.table())
        note(f"Wrote {output.csv}")
    if not (output.report or folder):
        return
    from ovs.report.reproduction import figures, page

    if output.report:
        page(result).write(output.report)
        note(f"Wrote {output.report}")
    if folder:
        drawn = figures(result)
        for name, figure in drawn.items():
            write_figure(folder / f"{name}.png", figure)
        note(f"Wrote {len(drawn)} figure(s) to {folder}")
