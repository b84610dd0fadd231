"""An outside program as the model."""

from __future__ import annotations

import hashlib
import json
import os
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from attrs import field, frozen

from ovs.errors import InputError, suggest
from ovs.execution.program import find_program, run_program
from ovs.execution.templates import BRACES, as_argument, escaped, fields, filled
from ovs.sampling.streams import seed_of

_PYTHONS = ("python", "python3")
"""Many computers have only one of these names, or neither on the PATH."""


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
        escaped(os.fspath(argument)) if isinstance(argument, os.PathLike) else as_argument(argument)
        for argument in given
    )


def _output(given: Any) -> str | None:
    if given is None:
        return None
    path = Path(given) if isinstance(given, str | os.PathLike) else Path()
    if not path.name or path.anchor or ".." in path.parts:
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
    A permutation or a subset appears as `a,b,c`, and `{name:json}` gives any value as JSON.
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
        output = self.output and filled(self.output, values)
        args = [self._program(filled(self.args[0], values))]
        args += [self._argument(template, values, output) for template in self.args[1:]]
        return run_program(args, output, needed)

    def fingerprint(self) -> str:
        """A digest of the arguments and of the user's files that they name, wherever those lie."""
        parts: list[Any] = [self.output]
        for position, template in enumerate(self.args):
            if fields(template):
                parts.append(template)
                continue
            text = filled(template, {})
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
        return [name for template in (*self.args, self.output or "") for name in fields(template)]

    def _check_fields(self, variables: Iterable[str]) -> None:
        known = list(variables)
        for name in self._fields():
            if name == "seed" and name in known:
                raise InputError("{seed} in a command is the seed; rename the variable 'seed'.")
            if name != "seed" and name not in known:
                raise InputError(
                    f"The command has the field {{{name}}}, which is no variable. "
                    f"{suggest(name, [*known, 'seed'])} {BRACES}"
                )

    def _check_program(self) -> None:
        if fields(self.args[0]):
            return
        name = filled(self.args[0], {})
        if find_program(self._program(name)):
            return
        if os.path.isfile(self.folder / name):
            raise InputError(
                f"The program {name!r} is not executable. Make it so, or put its interpreter "
                f'first, as in ["python", {json.dumps(name, ensure_ascii=False)}, ...].'
            )
        hint = " Give each argument as an entry of its own." if " " in name else ""
        raise InputError(f"The program {name!r} is neither in {self.folder} nor on the PATH.{hint}")

    def _program(self, name: str) -> str:
        own = str(self.folder / name)
        found = find_program(own) or (None if os.path.dirname(name) else find_program(name))
        if not found and name in _PYTHONS:
            return sys.executable
        return os.path.abspath(found) if found else own if os.path.isfile(own) else name

    def _argument(self, template: str, values: Mapping[str, Any], output: str | None) -> str:
        text = filled(template, values)
        if fields(template) and not any(mark in text for mark in (".", "/", os.sep)):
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
