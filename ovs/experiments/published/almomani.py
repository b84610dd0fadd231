"""Almomani, Baharum and Abdul Rahman: Tables 1 to 4 and Figures 1 to 4."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from attrs import frozen

import ovs
from ovs.experiments.cells import Ordinal, build, call
from ovs.experiments.experiment import Curve, Entry, Experiment, Listing, Plot, Quantity, Samples

_SUBSET, _ALPHA, _PUBLISHED_RUNS = 50, 0.01, 100
_QUEUES = call("mm1")

_CORRECT = Quantity("P(CS)", "correct", 2, probability=True)
_TRUE_COST = Quantity("E(OC), true means", "true cost", 5)
_SAMPLE_COST = Quantity("E(OC), sample means", "sample cost", 5)
# The paper cuts these two off after the digits that it prints.
_BOUND = Quantity("bound on P(CS)", "", 3, absolute=0.01)
_TRUE_MEAN = Quantity("true mean", "", 8, absolute=2e-8)

_STREAMS = (
    "The paper gives no run length, and does not say whether designs share random numbers. A "
    "replication here has 1,000 customers, and both ways are shown."
)


@frozen
class _Setting:
    """One of the paper's two experiments, and what it prints of it."""

    top: float
    n0: int
    true_means: dict[int, float]
    bound: float
    results: dict[Quantity, float]

    def cell(self, *, crn: bool) -> Ordinal:
        procedure = call(
            "ThreeStage", delta=0.05, alpha=_ALPHA, n0=self.n0, top=self.top, subset_size=_SUBSET
        )
        return Ordinal(problem=_QUEUES, procedure=procedure, crn=crn, runs=1000, quick_runs=30)


_TOP_2 = _Setting(
    top=0.02,
    n0=30,
    true_means={
        **{971: 0.25182573, 984: 0.25100401, 997: 0.25018764, 931: 0.25438819, 990: 0.25062656},
        **{953: 0.25297242, 998: 0.25012506, 950: 0.25316455, 993: 0.25043826},
    },
    bound=0.62,
    results={_CORRECT: 0.60, _TRUE_COST: 0.00170173, _SAMPLE_COST: 0.001808},
)
_TOP_5 = _Setting(
    top=0.05,
    n0=20,
    true_means={
        **{951: 0.253100481, 983: 0.251067035, 915: 0.255427842, 970: 0.251889169},
        **{974: 0.251635632, 966: 0.252143217, 993: 0.250438267, 968: 0.252016129},
        **{987: 0.250815149, 953: 0.252972426},
    },
    bound=0.91,
    results={_CORRECT: 0.88, _TRUE_COST: 0.00241047, _SAMPLE_COST: 0.002601},
)


def _true_mean(design: int) -> float:
    return float(build(_QUEUES).true_value({"rate": (4000 + design) / 1000}))


def _bound(top: float) -> float:
    return ovs.overlap_probability(_SUBSET, top=top) * (1 - _ALPHA)


def _ten_runs(cell: Ordinal, samples: Samples) -> Listing:
    measures = ["true mean", "sample mean at best", "sample mean", "sample cost", "true cost"]
    return Listing(
        ["chosen design", *measures],
        [
            [f"{run['design']:.0f}", *(f"{run[measure]:.5f}" for measure in measures)]
            for run in samples[cell].singles[:10]
        ],
    )


def _costs(cell: Ordinal, absolute: bool, samples: Samples) -> Plot:
    runs = samples[cell].singles
    numbers = range(1, len(runs) + 1)
    sampled = [abs(run["sample cost"]) if absolute else run["sample cost"] for run in runs]
    curves = [
        Curve("by true means", numbers, [run["true cost"] for run in runs]),
        Curve("by sample means" + ", absolute" * absolute, numbers, sampled),
    ]
    return Plot("run", "opportunity cost", curves)


def _experiments(first: int, setting: _Setting) -> Iterator[Experiment]:
    experiment = partial(Experiment, paper="Almomani, Baharum and Abdul Rahman")
    common, independent = setting.cell(crn=True), setting.cell(crn=False)
    goal = f"M/M/1, top {setting.top:.0%}"
    yield experiment(
        name=f"three-stage-table-{first}",
        title=f"{goal}: ten single runs",
        note="Single runs cannot be matched. The true means of the designs that the paper chose "
        "are checked, and ten runs of ours are listed, with common random numbers.",
        entries=[
            Entry(f"design {design}", "exact", _TRUE_MEAN, partial(_true_mean, design), mean)
            for design, mean in setting.true_means.items()
        ],
        listing=partial(_ten_runs, common),
        other_cells=[common],
    )
    yield experiment(
        name=f"three-stage-table-{first + 1}",
        title=f"{goal}: correct selection and opportunity cost",
        note=_STREAMS,
        entries=[
            Entry("any streams", goal, _BOUND, partial(_bound, setting.top), setting.bound),
            *(
                Entry(row, goal, quantity, cell, figure, _PUBLISHED_RUNS)
                for row, cell in {"common streams": common, "independent": independent}.items()
                for quantity, figure in setting.results.items()
            ),
        ],
    )
    for absolute in False, True:
        yield experiment(
            name=f"three-stage-figure-{first + absolute}",
            title=f"{goal}: {'absolute ' * absolute}opportunity cost, run by run",
            note="With independent streams; with common ones the two curves nearly coincide.",
            plot=partial(_costs, independent, absolute),
            other_cells=[independent],
        )


EXPERIMENTS = [*_experiments(1, _TOP_2), *_experiments(3, _TOP_5)]
