"""A study: a problem, and how to run it, from a file or a built-in name and from the flags."""

from __future__ import annotations

import sys
from collections.abc import Container, Iterator, Mapping
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any

from ovs.cli import settings
from ovs.cli.loading import path_in
from ovs.cli.recipes import Recipe, built_in, make, parameters_of
from ovs.cli.scenarios import Solutions
from ovs.cli.study_file import SHARED_KEYS, read_study_file, store_in
from ovs.cli.study_problem import read_problem
from ovs.cli.terminal import compile_notice, note
from ovs.errors import InputError, suggest
from ovs.problems import BUILT_IN, buffer_allocation, inventory, mm1
from ovs.sampling.executor import Unobserved
from ovs.study.options import check_store

_BUILT_IN_BUDGET = 2000
_BUILT_IN_DELTA: dict[Any, float] = {inventory: 1.0, buffer_allocation: 0.5, mm1: 0.005}


@contextmanager
def open_study(source: str, flags: Mapping[str, Any]) -> Iterator[Study]:
    """The study, with its file's folder as the current one, so that a model finds its data."""
    path, here = Path(source), Path.cwd()
    if path.suffix.lower() == ".toml" or (path.is_file() and path.suffix != ".py"):
        keys, folder = read_study_file(path), path.absolute().parent
    else:
        keys, folder = {"model": _as_model(source)}, here
    given = {key: value for key, value in flags.items() if value not in (None, ())}
    try:
        with compile_notice(), chdir(folder):
            yield Study(keys, folder, given, here)
    except Unobserved:
        raise InputError(
            'The study has no model to call. Give one, such as model = "model.py:simulate", or run '
            "its replications elsewhere with ovs ask and ovs tell."
        ) from None


def _as_model(source: str) -> str:
    if source.endswith(".py"):
        return f"{source}:problem"
    recipe = Recipe.read("the study", source, Path())
    if ":" not in source:
        try:
            recipe.find(BUILT_IN)
        except InputError:
            files = sorted(map(str, Path(source).parent.glob("*.toml")))
            raise InputError(
                f"{recipe.name!r} is neither a study file nor a built-in problem. "
                f"{suggest(recipe.name, [*BUILT_IN, *files])}"
            ) from None
    return source


class Study:
    """Flags override the file's keys. Paths start from `folder` in the file, `here` in flags."""

    def __init__(
        self, keys: dict[str, Any], folder: Path, flags: dict[str, Any], here: Path
    ) -> None:
        self._flags, self._folder, self._here = flags, folder, here
        self._file, self._keys = keys, keys | flags
        self.store = store_in(self._keys, self.folder_of("store"))
        self.problem = read_problem(keys | _tracked(flags), folder)
        self._defaults = _built_in_defaults(keys.get("model"))

    def __contains__(self, key: str) -> bool:
        return key in self._keys

    def given(self, *names: str) -> dict[str, Any]:
        """Those of these keys that have a value, so that Python's defaults serve for the rest."""
        return {name: self._keys[name] for name in names if name in self._keys}

    def shared(self) -> dict[str, Any]:
        return self.given(*SHARED_KEYS) | {"store": self.store, "progress": sys.stderr.isatty()}

    def budget(self, otherwise: str = "") -> int:
        budget = (self._defaults | self._keys).get("budget")
        if budget is None:
            raise InputError(
                "The study has no budget, the number of replications that it may use. Give "
                f"--budget, or budget in the study file.{otherwise}"
            )
        return budget

    def to_optimize(self) -> dict[str, Any]:
        """The keywords of `optimize`."""
        self.note_unused_candidates()
        keywords = self.given("delta", "alpha", "confirm") | self.shared() | self._time_limit()
        keywords |= self.solutions().to_optimize()
        if "warm_start" in self:
            check_store("warm_start", path := self._keys["warm_start"])
            keywords["warm_start"] = path_in(self.folder_of("warm_start"), path)
        if keywords.get("confirm") == "space" and "delta" in self._defaults:
            keywords.setdefault("delta", self._defaults["delta"])
        if "time_limit" in self or keywords.get("confirm") == "space":
            return keywords | self.parts() | self.given("budget")
        return keywords | self.parts() | {"budget": self.budget(" Or give --time-limit.")}

    def to_evaluate(self) -> dict[str, Any]:
        """The keywords of `evaluate`."""
        keywords = self.given("replications", "precision", "budget", "alpha") | self._unbatched()
        if "precision" in self._flags:
            objective = self.problem.outputs[0]
            given = self._flags["precision"]
            keywords["precision"] = settings.pairs("--precision", given, "wait=5%", objective)
        elif "replications" in self._flags:  # it overrides the file's way to that number
            keywords.pop("precision", None)
        return keywords | self.solutions().to_evaluate()

    def to_pareto(self) -> dict[str, Any]:
        """The keywords of `pareto`."""
        self.note_unused_candidates()
        if "against" not in self:
            raise InputError(
                "The study names no output to trade against the objective. Give --against "
                'wait=minimize, or against = { wait = "minimize" } in the study file.'
            )
        against = self._keys["against"]
        if "against" in self._flags:
            against = settings.pairs("--against", against, "wait=minimize")
        keywords = self.given("alpha") | self._unbatched()
        return keywords | {"against": against, "budget": self.budget()}

    def _unbatched(self) -> dict[str, Any]:
        return {key: value for key, value in self.shared().items() if key != "batch"}

    def _time_limit(self) -> dict[str, float]:
        return {
            key: settings.seconds(key, given) for key, given in self.given("time_limit").items()
        }

    def solutions(self) -> Solutions:
        return Solutions(self.problem.space, self._file, self._flags)

    def note_unused_candidates(self) -> None:
        if "candidates" in self:
            note("Note: a search goes through the whole space; only select keeps to candidates.")

    def parts(self, without: Container[str] = ()) -> dict[str, Any]:
        """The search and its selection procedure, where the study chooses them."""
        parts = {}
        if "search" in self and "search" not in without:
            parts["search"] = make(self._recipe("search"), "run", {}, {})
        if ("selection" in self or "n0" in self) and "selection" not in without:
            parts["selection"] = self._selection("AK" if self.problem.constraints else "SSM")
        return parts

    def to_select(self) -> dict[str, Any]:
        """The keywords of `select`."""
        procedure = self._selection("AKPlus" if self.problem.constraints else "SSM")
        keywords = self.given("candidates", "budget") | self.shared() | self._time_limit()
        return keywords | {"procedure": procedure}

    def procedure(self, recipe: Recipe, defaults: Mapping[str, Any]) -> Any:
        """A procedure. Where it has no settings of its own, `defaults` or the study's serve."""
        return make(
            recipe, "select", _for_procedures({**self._defaults, **self._keys, **defaults}), {}
        )

    def _selection(self, default: str) -> Any:
        recipe = self._recipe("selection", default)
        found = recipe.find(built_in("select"))
        if "n0" in self._flags and not (callable(found) and "n0" in parameters_of(found)):
            raise InputError(f"{recipe.name} has no n0. Leave --n0 out.")
        flags = {} if "selection" in self._flags else _for_procedures(self._flags)
        return make(recipe, "select", _for_procedures(self._defaults | self._keys), flags)

    def _recipe(self, key: str, default: str | None = None) -> Recipe:
        return Recipe.read(key, self._keys.get(key, default), self.folder_of(key))

    def folder_of(self, key: str) -> Path:
        return self._here if key in self._flags else self._folder


def _tracked(flags: Mapping[str, Any]) -> dict[str, Any]:
    names = list(flags.get("track", ()))
    return {"track": "all" if "all" in names else names} if names else {}


def _for_procedures(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: keys[key] for key in ("delta", "alpha", "n0") if key in keys}


def _built_in_defaults(model: Any) -> dict[str, Any]:
    """A budget and a delta with which a built-in problem runs by its name alone."""
    if not isinstance(model, str) and not (isinstance(model, dict) and "name" in model):
        return {}
    recipe = Recipe.read("model", model, Path())
    if ":" in recipe.name:
        return {}
    factory = recipe.find(BUILT_IN)
    own = parameters_of(factory).get("delta")
    delta = own.default if own else _BUILT_IN_DELTA[getattr(factory, "func", factory)]
    return {"budget": _BUILT_IN_BUDGET, "delta": recipe.settings.get("delta", delta)}
