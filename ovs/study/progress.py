"""Progress bars on standard error."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.progress import Progress


def progress_bar(
    noun: str,
    total: int | None,
    *,
    done: Callable[[], int] | None = None,
    forecast: bool = False,
    shown: bool = True,
) -> Progress:
    """A bar with one task, and the time that has passed or, with `forecast`, that remains.

    The bar calls `done` from its own thread, so that the work never waits for it.
    """
    from rich import progress
    from rich.console import Console

    class Bar(progress.Progress):
        def get_renderables(self) -> Iterable[Any]:
            if done is not None:
                for task in self.tasks:
                    task.completed = min(done(), total or math.inf)
            return super().get_renderables()

    bar = Bar(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        noun,
        progress.TimeRemainingColumn() if forecast else progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=not shown,
    )
    bar.add_task("", total=total)
    return bar
