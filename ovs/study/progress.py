"""Progress: a line on standard error, or in a notebook's cell."""

from __future__ import annotations

import html
import math
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ovs.model.problem import score_sign
from ovs.sampling.cache import COUNT
from ovs.sampling.run import UNLIMITED, RunState
from ovs.study.wording import describe

if TYPE_CHECKING:
    from rich.progress import Progress

_SECONDS_BETWEEN = 0.5
_FEWEST_SECONDS_TO_FORECAST = 1.0


def progress_bar(noun: str, total: int | None, *, shown: bool = True) -> Progress:
    """A bar with one task, and the time that remains."""
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        noun,
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=not shown,
    )
    bar.add_task("", total=total)
    return bar


class Status(NamedTuple):
    """`share` of the run is done, if that is known. `best` is empty until there is one."""

    share: float | None
    words: str
    best: str


class Watch:
    """Reads a run's state from another thread, so that the work never waits for the display."""

    def __init__(self, run: RunState, time_limit: float | None) -> None:
        self._run, self._time_limit, self._began = run, time_limit, time.monotonic()

    def status(self) -> Status:
        run, elapsed = self._run, time.monotonic() - self._began
        # Blocks run far ahead, but a scalar model's results show before their stage ends.
        done = run.spent if run.problem.vectorized else run.executor.simulated + run.executor.reused
        total, left = run.budget if run.budget < UNLIMITED // 2 else None, math.inf
        done = min(done, total or done)
        if total and (paid := done - run.executor.reused) > 0:
            left = elapsed * (total - done) / paid
        if self._time_limit:
            left = min(left, max(0, self._time_limit - elapsed))
        elif elapsed < _FEWEST_SECONDS_TO_FORECAST:
            left = math.inf
        count = f"{done:,} of {total:,}" if total else f"{done:,}"
        clock = f"{_clock(elapsed)} so far" if left == math.inf else f"about {_clock(left)} left"
        share = elapsed / (elapsed + left or 1) if self._time_limit else total and done / total
        best = run.leader or self._leader()
        words = f"{run.phase}: {count} replications, {clock}"
        return Status(share, words, f"best so far: {describe(best)}" if best else "")

    def _leader(self) -> dict[str, Any] | None:
        """In a selection, the best mean among the most sampled that seem feasible."""
        run, sums = self._run, self._run.sums
        if run.phase != "selecting" or sums is None:
            return None
        counts = sums.counts[: len(sums.names), COUNT]
        rows = np.flatnonzero(counts > counts.max(initial=0) / 2)
        if not len(rows):
            return None
        means, problem = sums.means(rows), run.problem
        broken = [c.excess(means[:, sums.outputs.index(c.label)]) > 0 for c in problem.constraints]
        order = np.lexsort([-score_sign(problem.direction) * means[:, 0], *broken])
        return sums.solutions[rows[order[0]]]


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


@contextmanager
def shown_progress(run: RunState, time_limit: float | None) -> Iterator[None]:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    show = _in_a_notebook if hasattr(shell, "kernel") else _in_a_terminal
    with show(Watch(run, time_limit).status):
        yield


def _in_a_terminal(status: Callable[[], Status]) -> Any:
    from rich.console import Console
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    class Lines:
        def __rich_console__(self, *_: Any) -> Iterable[Any]:
            share, words, best = status()
            line = Table.grid(padding=(0, 1))
            line.add_row(ProgressBar(None if share is None else 1, share or 0, 16), words)
            plain = "".join(letter if letter.isprintable() else " " for letter in best)
            return [line, Text(plain, no_wrap=True, overflow="ellipsis")]

    return Live(Lines(), console=Console(stderr=True), transient=True, redirect_stdout=False)


@contextmanager
def _in_a_notebook(status: Callable[[], Status]) -> Iterator[None]:
    """Plain HTML that is replaced in place, which needs no widgets."""
    from IPython.display import display

    def content() -> dict[str, str]:
        share, words, best = status()
        value = "" if share is None else f' value="{share:.3f}"'
        text = f"<progress{value}></progress> {html.escape(words)}<br>{html.escape(best)}"
        text = f'<div class="tex2jax_ignore mathjax_ignore">{text}</div>'
        return {"text/html": text, "text/plain": f"{words}\n{best}"}

    handle, ended = display(content(), raw=True, display_id=True), threading.Event()

    def refresh() -> None:
        while not ended.wait(_SECONDS_BETWEEN):
            handle.update(content(), raw=True)

    thread = threading.Thread(target=refresh, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        handle.update({"text/html": "", "text/plain": ""}, raw=True)
