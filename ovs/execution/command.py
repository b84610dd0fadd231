"""An outside program as the model."""

from __future__ import annotations

import hashlib
import json
import math
import os
import reprlib
import shlex
import shutil
import string
import subprocess
import sys
import tempfile
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from attrs import field, frozen

from ovs.errors import InputError, ModelError, suggest
from ovs.execution.termination import Overdue, describe_exit, kill, process_tree
from ovs.sampling.streams import seed_of

_STDOUT, _STDERR = "ovs-stdout.txt", "ovs-stderr.txt"
_MOST_OUTPUT_BYTES = 2**20
_MOST_ERROR_BYTES, _MOST_ERROR_LINES = 2000, 12
_BRACES = "Write {{ and }} for literal braces."
_parse = string.Formatter().parse


class _Failed(Exception):
    """What went wrong with a run, as words that follow "the program"."""


def _arguments(given: Any) -> tuple[str, ...]:
    if isinstance(given, str | bytes) or not isinstance(given, Sequence) or not given:
        raise InputError(
            "A command is a list of the program and its arguments, such as "
            f'["python", "model.py", "{{servers}}", "{{seed}}"]; no shell is used. Got {given!r}.'
        )
    for argument in given:
        if not isinstance(argument, str | int | float | os.PathLike) or "\0" in str(argument):
            raise InputError(f"A command's arguments must be text or numbers, got {argument!r}.")
    return tuple(
        _escaped(os.fspath(argument)) if isinstance(argument, os.PathLike) else _text(argument)
        for argument in given
    )


def _output(given: Any) -> str | None:
    if given is None:
        return None
    path = Path(given) if isinstance(given, str | os.PathLike) else Path()
    if not path.name or path.is_absolute() or ".." in path.parts:
        raise InputError(
            'output must name a file in the folder where the program runs, such as "out.json", '
            f"so that no two runs share it; got {given!r}."
        )
    return os.fspath(given)


def _folder(given: Any) -> Path:
    if given is not None and not (isinstance(given, str | os.PathLike) and os.path.isdir(given)):
        raise InputError(f"folder must be an existing folder, got {given!r}.")
    return Path(os.path.abspath(given or "."))


@frozen
class Command:
    """A model that runs a program once per replication, without a shell, in a fresh folder.

    In `args` and `output`, `{name}` stands for a variable's value and `{seed}` for an integer
    seed. Arguments that name files in `folder` (by default the current one) are made absolute.
    The program gives a number or a JSON object on the last line of its standard output, or in
    the file `output`. The folder of a run is removed, unless the run failed.
    """

    args: tuple[str, ...] = field(converter=_arguments)
    output: str | None = field(default=None, kw_only=True, converter=_output)
    folder: Path = field(default=None, kw_only=True, converter=_folder)

    def __attrs_post_init__(self) -> None:
        self._fields()  # a stray brace is reported at once

    def __call__(
        self, x: Mapping[str, Any], rng: np.random.Generator, *, needed: Collection[str] = ()
    ) -> Any:
        """Run the program. It has failed if one of the `needed` outputs is no finite number."""
        self._check_fields(x)
        values = {**x, "seed": seed_of(rng)} if "seed" in self._fields() else x
        output = self.output and _filled(self.output, values)
        args = [self._program(_filled(self.args[0], values))]
        args += [self._argument(template, values, output) for template in self.args[1:]]
        scratch = Path(tempfile.mkdtemp(prefix="ovs-run-"))
        try:
            _run(args, scratch)
            outputs = _read(scratch, output, needed)
        except _Failed as failure:
            raise ModelError(f"the program {failure}\n{_describe_run(args, scratch)}") from None
        except Overdue as overdue:
            overdue.add_note(_describe_run(args, scratch))
            raise
        except KeyboardInterrupt:
            shutil.rmtree(scratch, ignore_errors=True)
            raise
        shutil.rmtree(scratch, ignore_errors=True)
        return outputs

    def fingerprint(self) -> str:
        """A digest of the arguments and of the user's files that they name, wherever those lie."""
        parts: list[Any] = [self.output]
        for position, template in enumerate(self.args):
            if _fields(template):
                parts.append(template)
                continue
            text = _filled(template, {})
            option, path = ("", text) if position == 0 else self._split(text, self.output)
            if position == 0 and _is_installed(self._program(text), self.folder):
                parts.append(Path(text).name)
            elif path and os.path.isfile(self.folder / path):
                with open(self.folder / path, "rb") as file:
                    digest = hashlib.file_digest(file, "sha256").hexdigest()
                parts.append([option, Path(path).name, digest])
            else:
                parts.append(template.replace(str(self.folder), "."))
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()

    def _fields(self) -> list[str]:
        return [name for template in (*self.args, self.output or "") for name in _fields(template)]

    def _check_fields(self, variables: Iterable[str]) -> None:
        known = list(variables)
        for name in self._fields():
            if name == "seed" and name in known:
                raise InputError("{seed} in a command is the seed; rename the variable 'seed'.")
            if name != "seed" and name not in known:
                raise InputError(
                    f"The command has the field {{{name}}}, which is no variable. "
                    f"{suggest(name, [*known, 'seed'])} {_BRACES}"
                )

    def _check_program(self) -> None:
        if _fields(self.args[0]):
            return
        name = _filled(self.args[0], {})
        if shutil.which(self._program(name)):
            return
        if os.path.isfile(self.folder / name):
            raise InputError(
                f"The program {name!r} is not executable. Make it so, or put its interpreter "
                f'first, as in ["python", "{name}", ...].'
            )
        hint = " Give each argument as an entry of its own." if " " in name else ""
        raise InputError(f"The program {name!r} is neither in {self.folder} nor on the PATH.{hint}")

    def _program(self, name: str) -> str:
        own = str(self.folder / name)
        found = shutil.which(own) or (None if os.path.dirname(name) else shutil.which(name))
        return os.path.abspath(found) if found else own if os.path.isfile(own) else name

    def _argument(self, template: str, values: Mapping[str, Any], output: str | None) -> str:
        text = _filled(template, values)
        if _fields(template) and not any(mark in text for mark in (".", "/", os.sep)):
            return text  # a value such as 3 or "air" is no path, even if a file has that name
        option, path = self._split(text, output)
        return option + str(self.folder / path) if path else text

    def _split(self, text: str, output: str | None) -> tuple[str, str]:
        """An argument as (leading "option=", path of something in `folder`), or two blanks."""
        option, equals, value = text.partition("=")
        for prefix, path in ("", text), (option + equals, value):
            if os.path.normpath(path) in (".", os.path.normpath(output or ".")):
                continue
            exists = os.path.exists if "/" in path or os.sep in path else os.path.isfile
            if exists(self.folder / path):
                return prefix, path
        return "", ""


def check_command(command: Command, variables: Iterable[str], *, runs_here: bool) -> None:
    """Refuse, before anything runs, a command that no replication could get past."""
    command._check_fields(variables)
    if runs_here:
        command._check_program()


def _is_installed(program: str, folder: Path) -> bool:
    if program == sys.executable:
        return True
    home = os.path.dirname(program)
    return home != str(folder) and home in map(os.path.abspath, os.get_exec_path())


def _escaped(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")


def _text(value: Any) -> str:
    return json.dumps(value) if value is None or isinstance(value, bool) else str(value)


def _fields(template: str) -> list[str]:
    try:
        return [name for _, name, _, _ in _parse(template) if name is not None]
    except ValueError as error:
        raise InputError(f"The argument {template!r} is faulty: {error}. {_BRACES}") from None


def _filled(template: str, values: Mapping[str, Any]) -> str:
    text = ""
    for literal, name, style, _ in _parse(template):
        text += literal
        if name is not None:
            try:
                text += format(values[name], style) if style else _text(values[name])
            except (TypeError, ValueError) as error:
                raise InputError(f"{template!r} cannot show {values[name]!r}: {error}.") from None
    return text


def _run(args: list[str], scratch: Path) -> None:
    # Files, unlike pipes, cost no memory and cannot be held open by a process left behind.
    with open(scratch / _STDOUT, "wb") as stdout, open(scratch / _STDERR, "wb") as stderr:
        try:
            process = subprocess.Popen(
                args,
                cwd=scratch,
                env={**os.environ, "PWD": str(scratch)},
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
            )
        except OSError as error:
            raise _Failed(f"could not be started: {error.strerror}.") from None
    try:
        process.wait()
    except BaseException:
        kill(process_tree(process.pid))
        process.wait()
        raise
    if process.returncode:
        raise _Failed(f"{describe_exit(process.returncode)}.")


def _tail(path: Path, most: int) -> str:
    with open(path, "rb") as file:
        encoding = json.detect_encoding(file.read(4))
        file.seek(max(0, file.seek(0, os.SEEK_END) - most))
        return file.read(most).decode(encoding, errors="replace").strip()


def _read(scratch: Path, output: str | None, needed: Collection[str]) -> Any:
    place = repr(output) if output else "its standard output"
    try:
        text = _tail(scratch / (output or _STDOUT), _MOST_OUTPUT_BYTES)
    except OSError as error:
        raise _Failed(f"left nothing to read in {place}: {error.strerror}.") from None
    if not text:
        raise _Failed(f"wrote nothing to {place}.")
    outputs = _last_value(text)
    if outputs is None:
        raise _Failed(
            f"must end {place} with a line that is a number or a JSON object, "
            f"but the last line is {text.splitlines()[-1][:200]!r}."
        )
    named = outputs if isinstance(outputs, dict) else {}
    for name in needed:
        if name in named and not _is_finite(named[name]):
            raise _Failed(f"gave {reprlib.repr(named[name])} for {name!r}, not a finite number.")
    if isinstance(outputs, float) and not _is_finite(outputs):
        raise _Failed(f"gave {outputs}, not a finite number.")
    return outputs


def _is_finite(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def _last_value(text: str) -> float | dict[str, Any] | None:
    """The number on the last line, or the JSON object that ends there."""
    last = text.splitlines()[-1]
    with suppress(ValueError):
        return float(last)
    for candidate in last, text[text.rfind("\n{") + 1 :], text:
        with suppress(ValueError, RecursionError):
            if isinstance(value := json.loads(candidate, parse_int=float), dict):
                return value
    return None


def _describe_run(args: list[str], scratch: Path) -> str:
    lines = []
    with suppress(OSError):
        lines = _tail(scratch / _STDERR, _MOST_ERROR_BYTES).splitlines()[-_MOST_ERROR_LINES:]
    errors = "".join(f"\n    {line}" for line in lines) or " (empty)"
    return f"  command: {shlex.join(args)}\n  folder: {scratch}\n  end of standard error:{errors}"
