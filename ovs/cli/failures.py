"""What goes wrong, as a message and an exit code in place of a traceback."""

from __future__ import annotations

import linecache
import os
import re
import sysconfig
import traceback
from typing import Any

import click

from ovs.cli.terminal import printable
from ovs.errors import OvsError

INTERRUPTED = 130
"""The exit code after Ctrl-C, as shells report it."""

_FRAME = re.compile(r'File "(.+)", line (\d+), in (.+)')
_PACKAGE = os.path.dirname(os.path.dirname(__file__))


def explaining(command: click.Command) -> click.Command:
    """Make a command explain its errors, and give it --debug to raise them instead."""
    run = command.callback
    assert run is not None

    def explained(debug: bool, **options: Any) -> None:
        try:
            run(**options)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except (Exception, KeyboardInterrupt) as error:
            if debug:
                traceback.print_exc()
            if isinstance(error, KeyboardInterrupt):
                click.echo("\nStopped by Ctrl-C.", err=True)
                raise click.exceptions.Exit(INTERRUPTED) from None
            raise click.ClickException("\n".join(map(printable, _explain(error)))) from None

    command.callback = explained
    command.params.append(
        click.Option(["--debug"], is_flag=True, help="Show the traceback of an error.")
    )
    return command


def _explain(error: BaseException) -> list[str]:
    place = _place(error)
    if isinstance(error, OvsError):
        return [*str(error).splitlines(), *place]
    lines = f"{type(error).__name__}: {error}".splitlines()
    return [*lines, *(place or ["ovs did not expect this. --debug shows where it arose."])]


def _place(error: BaseException | None) -> list[str]:
    """The innermost line of the user's own code that led to the error, if there is one."""
    libraries = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "scripts")]
    foreign = ("<", *(folder + os.sep for folder in (_PACKAGE, *libraries)))
    found = []
    while error is not None:
        # Read from the text, which is all that a worker process sends of its traceback.
        text = "".join(traceback.format_exception(error, chain=False))
        found += [frame for frame in _FRAME.findall(text) if not frame[0].startswith(foreign)]
        error = error.__cause__
    if not found:
        return []
    file, line, function = found[-1]
    code = linecache.getline(file, int(line)).strip()
    return [f"  {file}, line {line}, in {function}", f"    {code}"]
