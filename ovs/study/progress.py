"""A progress bar on standard error."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Any

from ovs.sampling.supply import Account


def progress_bar(account: Account, budget: int | None) -> AbstractContextManager[Any]:
    """A bar that reads the counters from its own thread, so that sampling never waits for it."""
    from rich import progress
    from rich.console import Console

    class Bar(progress.Progress):
        def get_renderables(self) -> Iterable[Any]:
            source = account.source
            # Blocks run far ahead, but a scalar model's results show before their stage ends.
            done = account.spent if account.problem.vectorized else source.simulated + source.reused
            for task in self.tasks:
                task.completed = min(done, budget or done)
            return super().get_renderables()

    bar = Bar(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        "replications",
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task("", total=budget)
    return bar
