"""Pichitlamken, Nelson and Hong (2006): Figures 1 to 5, and what the text says of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from attrs import evolve

import ovs
from ovs.experiments.cells import Search, call
from ovs.experiments.experiment import (
    Claim,
    Curve,
    Entry,
    Experiment,
    Mean,
    Plot,
    Quantity,
    Samples,
)

Schemes = Mapping[str, Search]

_END = 20_000
_EFFORTS = (100, 200, 300, 500, 700, 1000, 1500, 2000, 3000, 5000, 7000, 10_000, 15_000, _END)
_RIVALS = ("NG", "NA", "TT")


def _schemes(problem: str, delta: float, n0: int, refresh: int, **runs: int) -> Schemes:
    """The paper's Table 1."""
    procedures = {
        "SSM": call("SSM", delta=delta, alpha=0.1, n0=n0, estimator="paired"),
        "NG": call("NG", delta=delta, alpha=0.1, n0=n0),
        "NA": call("Naive", n=10),
        "TT": call("TTest", n=10, alpha=0.1),
    }
    search = call("RandomSearch", candidates=2, refresh=refresh)
    return {
        name: Search(problem=call(problem), procedure=p, search=search, efforts=_EFFORTS, **runs)
        for name, p in procedures.items()
    }


INVENTORY = _schemes("inventory", delta=1.0, n0=10, refresh=2, runs=1000, quick_runs=10)
BUFFER = _schemes("buffer_allocation", delta=0.5, n0=4, refresh=1, runs=50, quick_runs=3)
_LONG_INVENTORY = {
    name: evolve(cell, efforts=(50_000,), runs=100, quick_runs=3)
    for name, cell in INVENTORY.items()
}

# Mean true gaps by replications, from a separate implementation: the paper prints no numbers.
_INVENTORY_GAPS = {
    500: {"SSM": 3.5, "NA": 2.8, "TT": 3.2},
    2000: {"SSM": 0.83, "NA": 1.39, "TT": 1.53},
    10_000: {"SSM": 0.25, "NA": 1.29, "TT": 0.83},
    50_000: {"SSM": 0.10, "NA": 1.12, "TT": 0.46},
}
_BUFFER_GAPS = {
    500: {"SSM": 0.68, "NA": 1.12, "TT": 1.20},
    2000: {"SSM": 0.32, "NA": 0.60, "TT": 0.64},
    10_000: {"SSM": 0.08, "NA": 0.27, "TT": 0.29},
}
_NO_NUMBERS = (
    "The paper prints curves and no numbers. The reference is a separate implementation's mean "
    "over {} searches."
)


def _gaps(schemes: Schemes, known: Mapping[int, Mapping[str, float]], runs: int) -> list[Entry]:
    return [
        Entry(
            f"{effort:,} replications",
            name,
            Quantity("gap", f"gap at {effort}", 2),
            (schemes if effort <= _END else _LONG_INVENTORY)[name],
            gaps.get(name),
            runs,
        )
        for effort, gaps in known.items()
        for name in schemes
    ]


def _shares(schemes: Schemes) -> list[Entry]:
    rows = {
        f"at the optimum after {_END:,}": f"optimal at {_END}",
        "held it at some time": "held",
        "held it and lost it": "lost",
    }
    return [
        Entry(row, name, Quantity("share", measure, 3, probability=True), cell)
        for row, measure in rows.items()
        for name, cell in schemes.items()
    ]


def _curves(schemes: Schemes, measure: str, samples: Samples) -> list[Curve]:
    measures = [f"{measure} at {effort}" for effort in _EFFORTS]
    return [
        Curve(
            name,
            _EFFORTS,
            list(map(samples[cell].mean, measures)),
            list(map(samples[cell].error, measures)),
        )
        for name, cell in schemes.items()
    ]


def _gap_plot(schemes: Schemes, unit: str, samples: Samples) -> Plot:
    curves = _curves(schemes, "gap", samples)
    return Plot("replications", f"mean true gap ({unit})", curves, "log", "log")


def _optimum_plot(schemes: Schemes, samples: Samples) -> Plot:
    curves = _curves(schemes, "optimal", samples)
    return Plot("replications", "share of searches at the optimum", curves)


def _continuation_region(_: Samples) -> Plot:
    """One real run of SSM on two solutions, whose model notes what it returns."""
    from ovs.selection.constants import triangle_factors

    delta, alpha, n0 = 0.4, 0.05, 10
    outputs: dict[str, list[float]] = {"i": [], "j": []}

    def simulate(x: dict[str, Any], rng: np.random.Generator) -> float:
        outputs[x["solution"]].append(rng.normal(delta * (x["solution"] == "i")))
        return outputs[x["solution"]][-1]

    problem = ovs.Problem(simulate, ovs.Space({"solution": list(outputs)}), direction="maximize")
    ovs.select(problem, ovs.SSM(delta=delta, alpha=alpha, n0=n0, estimator="paired"), seed=1)
    differences = np.subtract(outputs["i"], outputs["j"])
    factor = triangle_factors(alpha, np.array([n0 - 1]), 1)[0]
    intercept = float(factor * differences[:n0].var(ddof=1) / delta)
    tip = intercept / (delta / 2)
    curves = [
        Curve("sample path", range(len(differences) + 1), [0, *differences.cumsum().tolist()]),
        Curve("above: eliminate j", [0, tip], [intercept, 0]),
        Curve("below: eliminate i", [0, tip], [-intercept, 0]),
    ]
    return Plot("stage, r", "sum of the differences, i less j", curves)


def _smaller_gap(
    schemes: Schemes,
    better: Sequence[str],
    worse: Sequence[str],
    efforts: Sequence[int],
    times: float = 1.0,
) -> list[tuple[Mean, Mean]]:
    multiple = f"{times:g} times " * (times != 1)
    return [
        (
            Mean(f"at {effort:,}: {multiple}{a}", schemes[a], f"gap at {effort}", times),
            Mean(b, schemes[b], f"gap at {effort}"),
        )
        for effort in efforts
        for a in better
        for b in worse
    ]


def _most_often_optimal(schemes: Schemes) -> Claim:
    shares = {name: Mean(name, cell, f"optimal at {_END}") for name, cell in schemes.items()}
    return Claim(
        f"SSM finds the optimum more often than the others (at {_END:,} replications).",
        [(shares[rival], shares["SSM"]) for rival in _RIVALS],
    )


_INVENTORY_CLAIMS = [
    Claim(
        "NA and TT do slightly better than SSM in the early phase (at 500 replications).",
        _smaller_gap(INVENTORY, ["NA", "TT"], ["SSM"], [500]),
    ),
    Claim(
        "SSM quickly wins as the effort increases (from 2,000 replications on).",
        _smaller_gap(INVENTORY, ["SSM"], _RIVALS, [e for e in _EFFORTS if e >= 2000]),
    ),
    Claim(
        f"NA and TT do not get close to the optimum (over twice SSM's gap at {_END:,}).",
        _smaller_gap(INVENTORY, ["SSM"], ["NA", "TT"], [_END], times=2),
    ),
    Claim(
        f"A naive t-test may do no better than no test at all (NA leads TT at {_END:,}).",
        _smaller_gap(INVENTORY, ["NA"], ["TT"], [_END]),
    ),
    Claim(
        "NG is clearly outperformed by the others (from 500 replications on).",
        _smaller_gap(INVENTORY, ["SSM", "NA", "TT"], ["NG"], [e for e in _EFFORTS if e >= 500]),
    ),
]
_LOSES_IT = Claim(
    "NA finds the optimum only to lose it (in most of the searches that find it).",
    [(Mean("half of found", INVENTORY["NA"], "held", 0.5), Mean("lost", INVENTORY["NA"], "lost"))],
)
_DOMINATES = Claim(
    "SSM dominates the others at all levels of effort (from 100 replications on).",
    _smaller_gap(BUFFER, ["SSM"], _RIVALS, _EFFORTS),
)

_experiment = partial(Experiment, paper="Pichitlamken, Nelson and Hong (2006)")

EXPERIMENTS = [
    _experiment(
        name="ssm-figure-1",
        title="SSM's continuation region, with a sample path",
        note="Solution i is better by delta = 0.4. Screening starts at stage n0 = 10.",
        plot=_continuation_region,
    ),
    _experiment(
        name="ssm-figure-2",
        title="Inventory: the incumbent's true gap in a random search",
        note=_NO_NUMBERS.format(100),
        against="reference",
        entries=_gaps(INVENTORY, _INVENTORY_GAPS, 100),
        claims=_INVENTORY_CLAIMS,
        plot=partial(_gap_plot, INVENTORY, "cost"),
    ),
    _experiment(
        name="ssm-figure-3",
        title="Inventory: searches at the optimum",
        entries=_shares(INVENTORY),
        claims=[_most_often_optimal(INVENTORY), _LOSES_IT],
        plot=partial(_optimum_plot, INVENTORY),
    ),
    _experiment(
        name="ssm-figure-4",
        title="Buffer allocation: the incumbent's true gap in a random search",
        note=_NO_NUMBERS.format(60),
        against="reference",
        entries=_gaps(BUFFER, _BUFFER_GAPS, 60),
        claims=[_DOMINATES],
        plot=partial(_gap_plot, BUFFER, "throughput"),
    ),
    _experiment(
        name="ssm-figure-5",
        title="Buffer allocation: searches at an optimum",
        entries=_shares(BUFFER),
        claims=[_most_often_optimal(BUFFER)],
        plot=partial(_optimum_plot, BUFFER),
    ),
]
