"""The `ovs` command. Modules here import numpy and the like late, so that `--help` is quick."""

from __future__ import annotations

import click

from ovs.cli.ask_tell import ask, tell
from ovs.cli.failures import explaining
from ovs.cli.flags import without_scope
from ovs.cli.questions import evaluate, pareto
from ovs.cli.rank import rank
from ovs.cli.report import report
from ovs.cli.reproduce import reproduce
from ovs.cli.run import compare, optimize, select

_SECTIONS = {
    "Ask of your model": {
        optimize: "What is best, how much better than today, and how sure is that?",
        evaluate: "What if? How do these plans differ, and how many runs does it take?",
        select: "Which of these candidates is best, with a guarantee?",
        pareto: "What does a gain in one output cost in another?",
    },
    "With runs that are made elsewhere": {
        rank: "Which is best in the results that I already have?",
        ask: "Which replications should I run next?",
        tell: "Here are their results.",
    },
    "Afterwards": {report: "What does this store hold? Write its page and its observations."},
    "About methods": {
        compare: "Which method does best on this problem?",
        reproduce: "Do the papers' results come out?",
    },
}


class _Questions(click.Group):
    """Lists the commands by the question that each answers."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for heading, questions in _SECTIONS.items():
            with formatter.section(heading):
                formatter.write_dl([(f"{c.name:{width}}", text) for c, text in questions.items()])
        click.Command.format_options(self, ctx, formatter)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        return super().resolve_command(ctx, without_scope(ctx, args))


@click.group(
    cls=_Questions,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="A model is named by a study file (TOML), a Python file or a built-in name. For a "
    "command's flags, run ovs COMMAND --help.",
)
@click.version_option(package_name="ovs-sim", prog_name="ovs")
def main() -> None:
    """Optimization via simulation: the best decision for the fewest replications. To see it work:

    \b
    ovs optimize inventory --baseline s=30,S=70
    """


for _questions in _SECTIONS.values():
    for _command in _questions:
        main.add_command(explaining(_command))
