"""Steps and entities within runs, in tables drawn at random: each is read rightly or refused."""

import itertools
import re
import shlex

import numpy as np
import pytest

from ovs.errors import InputError
from ovs.files.options import Request
from ovs.files.results import read_results

STEPS = "n,rep,step,cost/1,1,0,9/1,1,1,5/1,2,0,8/1,2,1,6/2,1,0,9/2,1,1,7/2,2,0,2/2,2,1,8"


def draw(seed):
    """A list of rows, the decisions' names, and the cost of each scenario's runs."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    kind = pick("plain", "steps", "entities", "agents")
    plan = pick(
        {"nurses": [2, 3, 4]},
        {"vans": [3, 4, 5], "depots": [1, 2]},
        {"rule": ["fifo", "edd"], "rate": [0.25, 0.5]},
    )
    numbering = pick("restarts", "global", "both", *["none"] * (kind == "plain"))
    run, clock = pick("run", "Replication", "rep_id", "Run Number"), pick("Step", "tick", "day")
    entity, ids = pick("patient_id", "AgentID", "id", "Customer"), pick("restart", "go on", "none")
    order, counts = pick("scenario", "run", "shuffled", "rows shuffled"), pick(True, False)
    runs = [(x, r) for x in itertools.product(*plan.values()) for r in range(pick(3, 5, 5))]
    if order != "scenario":
        runs.sort(key=lambda one: one[1] if order == "run" else rng.random())
    rows, truth = [], {}
    for at, (x, r) in enumerate(runs):
        start = {"RunId": at} if numbering in ("global", "both") else {}
        start |= {"iteration" if start else run: r} if numbering in ("restarts", "both") else {}
        start |= dict(zip(plan, x, strict=True)) | {"width": 20}
        size = int(rng.integers(5, 12))
        within = {
            "plain": [{}],
            "steps": [{clock: t} for t in range(size)],
            "agents": [{clock: t, entity: i} for t in range(4) for i in range(size)],
            "entities": [
                {} if ids == "none" else {entity: i + len(rows) * (ids == "go on")}
                for i in range(size)
            ],
        }[kind]
        costs = rng.normal(50, 9, len(within)).round(3)
        for more, cost in zip(within, costs, strict=True):
            noise = {"late": rng.poisson(1), "class": pick("a", "a", "b")} if counts else {}
            rows.append(noise | start | more | {"cost": cost})
        used = {"steps": costs[-1:], "agents": costs[-size:]}.get(kind, costs)
        truth.setdefault(x, []).append(used.mean())
    if order == "rows shuffled" and (kind != "entities" or ids == "restart"):
        rng.shuffle(rows)
    return rows, list(plan), truth, "last" if kind in ("steps", "agents") else "mean"


def outcome(seed):
    rows, decisions, truth, how = draw(seed)
    request, refusals = Request(["cost"]), 0
    while True:
        try:
            observations = read_results([rows], request).observations
            break
        except InputError as error:
            refusals += 1
            offers = re.findall(r'(?:--scenario "[^"]+" ?)+', str(error))
            if decisions in [shlex.split(offer)[1::2] for offer in offers] and not request.scenario:
                request = request._replace(scenario=decisions)
            elif "--per-run mean" in str(error) and not request.per_run:
                request = request._replace(per_run=how)
            else:
                return f"no way out: {error}"
    found = {tuple(dict(s).values()): sorted(of["cost"]) for s, of in observations.items()}
    if found.keys() != truth.keys() or any(
        found[x] != pytest.approx(sorted(truth[x])) for x in truth
    ):
        return f"misread as {list(observations)[:3]}"
    return "refused at first" if refusals else "read"


def test_drawn_tables():
    """Among a dozen runs, a count may by luck be spread more evenly than a decision."""
    outcomes = [outcome(seed) for seed in range(100)]
    assert not [one for one in outcomes if one.startswith("misread")]
    assert outcomes.count("read") >= 75
    assert outcomes.count("read") + outcomes.count("refused at first") >= 95


@pytest.mark.parametrize(
    ("per_run", "costs"),
    [
        (None, [5, 6]),
        ("mean", [7, 7]),
        ("sum", [14, 14]),
        ("min", [5, 6]),
        ("max", [9, 8]),
        ("each", [9, 5, 8, 6]),
    ],
)
def test_the_flag_chooses_what_a_run_gives(read, per_run, costs):
    assert read(STEPS, per_run=per_run, scenario=["n"])["n=1"] == costs


def test_naming_scenarios_keeps_the_check_for_repeated_numbers(read):
    with pytest.raises(InputError, match=r"line 4: replication 2 .* line 3.*copy"):
        read("n,rep,cost/1,1,5/1,2,6/1,2,6/2,1,7/2,2,8", scenario=["n"])
    with pytest.raises(InputError, match=r'differ in b.*--scenario "a" --scenario "b"'):
        read("a,b,rep,cost/1,1,1,5/1,1,2,6/1,2,1,7/1,2,2,8", scenario=["a"])
    batches = "n,rep,cost/1,1,5/1,2,6/2,1,7/2,2,8/1,1,1/1,2,2/2,1,3/2,2,4"
    with pytest.raises(InputError, match="--per-run each"):
        read(batches, scenario=["n"])
    assert read(batches, per_run="each") == {"n=1": [5, 6, 1, 2], "n=2": [7, 8, 3, 4]}


def test_a_run_column_of_another_name(read):
    content = STEPS.replace("rep", "world")
    assert read(content, replication=["world"]) == {"n=1": [5, 6], "n=2": [7, 8]}


def test_runs_are_told_by_their_files_or_by_restarts_of_the_clock(read):
    series = [f"n,step,cost/{n},0,9/{n},1,9/{n},2,{c}" for n, c in [(1, 5), (1, 6), (2, 7), (2, 8)]]
    joined = "/".join([series[0], *(one.partition("/")[2] for one in series[1:])])
    assert read(*series) == read(joined) == {"n=1": [5, 6], "n=2": [7, 8]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("rep,period,cost/1,7,5/2,7,6/1,14,7/2,14,8", 'a decision, give --scenario "period"'),
        ("run,period,cost/1,7,5/2,7,6/3,14,7/4,14,8", '--scenario "period"'),
        ("run,time,cost/1,.3,5/1,1.7,6/1,1.9,2/2,.8,7/2,2.9,8/2,5.2,1", "uneven times"),
        ("run,n,k,cost/" + "/".join(f"{r},{r // 2},{k},{r * k}" for r, k in np.ndindex(4, 3)),
         """'k' could be a decision, or count .* give --scenario "n" --per-run mean"""),
        ("run,iteration,cost/1,1,5/1,2,6/1,3,6/2,1,7/2,2,8/2,3,9", '--replication "run"'),
    ],
)  # fmt: skip
def test_two_readings_are_put_to_the_user(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_gap_counts_only_in_a_row_that_is_used(read):
    assert read(STEPS.replace("1,1,0,9", "1,1,0,"))["n=1"] == [5, 6]
    log = STEPS.replace("step", "patient").replace("1,1,0,9", "1,1,0,")
    with pytest.raises(InputError, match=r"line 2: .*--skip-missing"):
        read(log)
    assert read(log, skip_missing=True)["n=1"] == [5, 7]


@pytest.mark.parametrize("numbered", ["rep", "none", "RunId"])
def test_under_a_fixed_seed_outputs_are_no_part_of_a_scenario(read, numbered):
    rows = [
        f"{0.731 / vans / depots:.4f},{vans},{depots},{412 + vans * 7 - depots},{vans + depots / 4}"
        for vans in (3, 4)
        for depots in (1, 2)
        for _ in range(3)
    ]
    numbers = {"rep": [0, 1, 2] * 4, "none": [42] * 12, "RunId": range(12)}[numbered]
    lines = [f"{number},{row}" for number, row in zip(numbers, rows, strict=True)]
    header = f"{numbered.replace('none', 'seed')},wait,vans,depots,served,cost"
    assert read("/".join([header, *lines]))["vans=4 depots=2"] == [4.5] * 3
