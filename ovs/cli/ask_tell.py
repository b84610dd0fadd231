"""`ovs ask` and `ovs tell`: replications that are run elsewhere."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from ovs.cli.flags import flags, json_flag, reading_options
from ovs.cli.output import Output, show_result
from ovs.cli.terminal import note, reserved_output, say
from ovs.errors import InputError
from ovs.files.options import Reading
from ovs.words import counted

if TYPE_CHECKING:
    from ovs.study.ask_tell import Batch


@click.command(short_help="List the replications to run next, elsewhere.")
@click.argument("source", metavar="STUDY")
@flags("csv", help="Write the rows here.  [default: standard output]")
@click.option("--size", type=int, metavar="N", help="Fill the batch up to N rows by look-ahead.")
@click.option("--select", "selects", is_flag=True, help="Select, as a study with candidates does.")
@flags("store", "budget", "delta", "alpha", "seed", "search", "selection", "n0", "confirm")
@flags("crn", "batch", "on-error")
@json_flag
def ask(
    source: str, csv: str | None, size: int | None, selects: bool, as_json: bool, **given: Any
) -> None:
    """Write the next replications as CSV: a row's id, solution and seed, and empty outputs.

    Run them, fill in the outputs, hand the file to `ovs tell`, and ask again with the same flags.
    When no rows are left, the result is printed. The study file needs a store, and no model.

    \b
    ovs ask study.toml --csv rows.csv
    """
    from ovs.cli.rows import Sheet
    from ovs.cli.study import open_study
    from ovs.report.export import csv_text
    from ovs.store.saved import read_store
    from ovs.study.ask_tell import ask as next_batch

    output, stream = Output(as_json, csv=csv), None
    if not as_json and not csv:
        stream = click.get_current_context().with_resource(reserved_output())
    with open_study(source, given) as study:
        store = _required(study.store)
        output.keep_off(store)
        keywords = study.to_select() if selects or "candidates" in study else study.to_optimize()
        keywords["progress"] = False
        batch = next_batch(study.problem, size=size, **keywords)
    sheet = Sheet(read_store(store))
    if output.csv and output.csv.exists():
        sheet.check_told(output.csv)
    if stream:
        click.echo(csv_text(*sheet.table(batch.rows)).replace("\r\n", "\n"), stream, nl=False)
    output.write(None, lambda: sheet.table(batch.rows))
    output.show(lambda: _to_dict(batch, sheet.seed), lambda: _show(batch, sheet.seed))


def _required(store: Any) -> Any:
    if store is None:
        raise InputError(
            'The study has no store to keep its results in. Give store = "study.db" in the study '
            "file, or --store."
        )
    return store


def _to_dict(batch: Batch, seed: int) -> dict[str, Any]:
    return {
        "rows": [{"id": row.id, "solution": row.solution, "seed": row.seed} for row in batch.rows],
        "needed": batch.needed,
        "seed": seed,
        "result": batch.result and batch.result.to_dict(),
    }


def _show(batch: Batch, seed: int) -> None:
    if batch.result is not None:
        say("The study is finished.\n")
        show_result(batch.result.to_dict())
        return
    count, needed = len(batch.rows), batch.needed
    ahead = f"The first {needed:,} are needed now, the rest probably soon. " * (needed < count)
    say(
        f"{counted(count, 'replication')} to run, of the study with seed {seed}. {ahead}"
        "Fill in the outputs, and hand them to ovs tell."
    )


@click.command(short_help="Hand in the results of replications that were asked for.")
@click.argument("source", metavar="STUDY")
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@flags("store", help="The store, where the study file names none.")
@reading_options
@json_flag
def tell(
    source: str, files: tuple[str, ...], store: str | None, reading: Reading, as_json: bool
) -> None:
    """Record the rows of `ovs ask` with their outputs filled in, from CSV, TSV or xlsx.

    STUDY is the study file or its store. Rows may come in any order, and in several files or
    calls. Leave a row's outputs empty to tell it later, and write "failed" if it gave none. If any
    row is refused, nothing is recorded.

    \b
    ovs tell study.toml rows.csv
    """
    from attrs import asdict

    from ovs.cli.rows import Sheet
    from ovs.cli.study_file import store_of
    from ovs.store.saved import read_store
    from ovs.study.ask_tell import tell as record

    path = _required(store or store_of(source))
    filled = Sheet(read_store(path)).read(files, reading)
    for remark in filled.notes:
        note(f"Note: {remark}")
    counts = asdict(record(path, filled.results)) | {"empty": filled.empty}
    words = {"failed": "Failed", "repeated": "Told before", "empty": "Left empty"}
    others = "".join(f" {word}: {counts[key]:,}." for key, word in words.items() if counts[key])
    summary = f"Recorded {counted(counts['recorded'], 'result')}.{others}"
    Output(as_json).show(lambda: counts, lambda: say(f"{summary} Go on with ovs ask."))
