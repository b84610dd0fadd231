"""The `ovs` command. Modules here import numpy and the like late, so that `--help` is quick."""

from __future__ import annotations

import click

from ovs.cli.ask_tell import ask, tell
from ovs.cli.failures import explaining
from ovs.cli.rank import rank
from ovs.cli.report import report
from ovs.cli.reproduce import reproduce
from ovs.cli.run import compare, optimize, select


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_InOrder, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(package_name="ovs-sim", prog_name="ovs")
def main() -> None:
    """Optimization via simulation: the best discrete decision for the fewest replications.

    A STUDY is a TOML file, or the name of a built-in problem. To see it work:

    \b
    ovs optimize inventory
    """


for _command in (optimize, select, compare, reproduce, rank, report, ask, tell):
    main.add_command(explaining(_command))
