import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from store_models import SPACE, Counted, answer, bowl, bowl_in_blocks, brittle, problem

import ovs
from ovs.sampling.streams import Purpose, StreamGenerator, Streams, solution_name
from ovs.store.index import NEVER, ObservationIndex
from ovs.store.recheck import MOST_CALLS

KN = ovs.KN(delta=0.5)
LATE = ovs.Constraint("late", at_most=0.75, tolerance=0.05)
FIXTURE = Path(__file__).parents[1] / "fixtures" / "store-format-1.db"


@pytest.fixture
def store(tmp_path):
    return tmp_path / ("my study #1%20.db" if os.name == "nt" else "my study #1?.db")


def searching(**keywords):
    keywords = {"budget": 600, "delta": 0.5, "search": ovs.RandomSearch(), **keywords}
    return lambda problem, **more: ovs.optimize(problem, **keywords, **more)


def selecting(procedure=KN, **keywords):
    return lambda problem, **more: ovs.select(problem, procedure, **keywords, **more)


RUNS = {
    "select": (bowl, {}, selecting()),
    "crn and batches": (bowl, {}, selecting(crn=True, batch=3)),
    "two stages": (bowl, {}, selecting(ovs.Rinott(delta=1))),
    "constrained": (bowl, {"constraints": [LATE]}, selecting(ovs.AK(delta=0.5))),
    "optimize": (bowl, {}, searching(search=None)),
    "sampling anew": (bowl, {}, searching(selection=ovs.KN(delta=0.5))),
    "vectorized": (bowl_in_blocks, {"vectorized": True}, selecting()),
    "retry": (brittle, {}, selecting(on_error="retry")),
    "exclude": (brittle, {}, searching(on_error="exclude")),
}


@pytest.mark.parametrize("name", RUNS)
def test_running_again_gives_the_same_and_only_rechecks_the_model(name, store):
    function, keywords, run = RUNS[name]
    model = Counted(function)
    study = problem(model, **keywords)
    direct = run(study, seed=3)
    assert answer(run(study, seed=3, store=store)) == answer(direct)
    model.calls.clear()
    again = run(study, store=store)
    assert answer(again) == answer(direct)
    assert 0 < len(model.calls) <= MOST_CALLS
    assert again.reused >= again.replications


@pytest.mark.parametrize("name", RUNS)
def test_ctrl_c_loses_nothing_and_repeats_nothing(name, store):
    function, keywords, run = RUNS[name]
    whole = Counted(function)
    direct = run(problem(whole, **keywords), seed=3)
    model, stops = Counted(function), [len(whole.calls) * 9 // 10, len(whole.calls) * 2 // 3]

    def impatient(x, rng, *n):
        stream = (*x.values(), rng.bit_generator.seed_seq.entropy)
        if stops and len(set(model.calls)) == stops[-1] and stream not in model.calls:
            stops.pop()
            raise KeyboardInterrupt
        return model(x, rng, *n)

    study = problem(impatient, **keywords)
    results = [run(study, seed=3, store=store) for _ in range(3)]
    assert [result.interrupted for result in results] == [True, True, False]
    assert answer(results[-1]) == answer(direct)
    assert list(dict.fromkeys(model.calls)) == whole.calls
    assert len(model.calls) <= len(whole.calls) + 2 * MOST_CALLS


@pytest.mark.parametrize(
    ("space", "changes"),
    [
        (SPACE, {"budget": 1500}),
        (SPACE, {"search": ovs.NeighborhoodSearch()}),
        (ovs.Space({"mode": ["rail", "sea", "air"], "a": range(-2, 9)}), {}),
    ],
    ids=["larger budget", "another search", "wider space"],
)
def test_another_study_reuses_what_is_there(space, changes, store):
    model = Counted()
    searching()(problem(model), seed=1, store=store)
    before = len(model.calls)
    second = searching(**changes)(problem(model, space), store=store)
    assert len({frozenset(call) for call in model.calls}) >= len(model.calls) - MOST_CALLS
    assert len(model.calls) - before < second.replications
    if space is SPACE:
        assert answer(second) == answer(searching(**changes)(problem(space=space), seed=1))
    else:
        assert second.warm_start == before


def test_no_search_sees_confirmation_data(store):
    searching()(problem(), seed=1, store=store)
    confirming = {
        o.outputs["cost"] for o in ovs.read_store(store).observations() if o.purpose == "confirm"
    }
    seen = set()

    class Greedy:
        def select(self, sampler, candidates):
            seen.update(-sampler.take(candidates, 100).ravel())
            return candidates[0]

    assert searching(selection=Greedy(), budget=9000)(problem(), store=store).reused > 0
    assert len(confirming) > 20
    assert not seen & confirming


def test_seeds_lie_side_by_side_and_the_last_is_the_default(store):
    first = ovs.select(problem(), KN, store=store)
    other = ovs.select(problem(), KN, store=store, seed=2**70)
    assert other.reused == 0
    assert ovs.select(problem(), KN, store=store).seed == 2**70
    assert ovs.select(problem(), KN, store=store, crn=True).reused == 0
    again = ovs.select(problem(), KN, store=store, seed=first.seed)
    assert answer(again) == answer(first)
    assert again.reused == first.replications


def test_outputs_may_change_order_and_role(store):
    ovs.select(problem(track="late"), KN, seed=1, store=store)
    swapped = problem(objective="late", track="cost")
    procedure = ovs.KN(delta=0.05)
    result = ovs.select(swapped, procedure, store=store)
    assert 0 < result.reused < result.replications
    assert answer(result) == answer(ovs.select(swapped, procedure, seed=1))
    limited = problem(constraints=[LATE])
    result = ovs.select(limited, ovs.AK(delta=0.5), store=store)
    assert answer(result) == answer(ovs.select(limited, ovs.AK(delta=0.5), seed=1))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (problem(brittle, track="late"), 'has since changed.*version="code-.*new store'),
        (problem(version="2", track="late"), "model version 'code-.*not '2'"),
        (problem(), r"holds the outputs \['cost', 'late'\].*track=\['late'\]"),
        (problem(track="wait"), r"this problem has \['cost', 'wait'\].*new store"),
        (problem(track="late", vectorized=True), "vectorized=False"),
    ],
)
def test_another_model_is_refused_and_the_file_untouched(other, message, store):
    ovs.select(problem(track="late"), KN, store=store)
    before = store.read_bytes()
    with pytest.raises(ovs.StoreError, match=message):
        ovs.select(other, KN, store=store, seed=5)
    assert store.read_bytes() == before


def test_the_way_out_of_a_refusal_works(store):
    first = ovs.select(problem(), KN, store=store)
    with pytest.raises(ovs.StoreError) as refusal:
        ovs.select(problem(lambda x, rng: bowl(x, rng)), KN, store=store)
    version = str(refusal.value).split('"')[1]
    again = ovs.select(problem(lambda x, rng: bowl(x, rng), version=version), KN, store=store)
    assert again.reused == first.replications


def test_a_model_that_never_worked_does_not_claim_the_store(store):
    with pytest.raises(ovs.ModelError):
        ovs.select(problem(lambda x, rng: 1 / 0), KN, store=store, on_error="retry")
    assert not ovs.select(problem(), KN, store=store, on_error="retry").failures


def test_state_that_only_running_reveals_does_not_refuse_the_store(store):
    log = []

    def note(where):
        where.append(1)

    def model(x, rng):
        note(log)
        return bowl(x, rng)

    first = ovs.select(problem(model), KN, store=store)
    assert ovs.select(problem(model), KN, store=store).reused == first.replications


class Moody:
    """Fails from call `down` on, for a reason outside the model."""

    def __init__(self, down):
        self.down, self.calls = down, 0

    def __call__(self, x, rng):
        self.calls += 1
        if self.calls > self.down:
            raise OSError("no licence")
        return bowl(x, rng)


@pytest.mark.parametrize("on_error", ["raise", "retry"])
def test_failures_that_ended_a_run_are_tried_again(on_error, store):
    run = selecting(ovs.Naive(n=30), candidates=list(SPACE)[:2], on_error=on_error, seed=1)
    with pytest.raises(ovs.ModelError, match="no licence"):
        run(problem(Moody(45), version="1"), store=store)
    saved = ovs.read_store(store)
    assert (len(saved), saved.result, saved.finished) == (45, None, False)
    assert {o.failure for o in saved.observations()} == {None, "OSError: no licence"}
    mended = Moody(10**6)
    assert answer(run(problem(mended, version="1"), store=store)) == answer(run(problem()))
    assert mended.calls == 15 + 2  # and one of each solution is rechecked
    assert not any(o.failure for o in ovs.read_store(store).observations())


def test_failures_are_tried_again_under_another_timeout(store):
    run = selecting(ovs.Naive(n=3), candidates=list(SPACE)[:2], on_error="retry", store=store)

    def model(x, rng):
        if rng.random() < 0.5 and store.with_suffix(".down").exists():
            raise TimeoutError
        return rng.random()

    store.with_suffix(".down").touch()
    failures = run(problem(model), seed=1).failures
    store.with_suffix(".down").unlink()
    assert run(problem(model)).failures == failures != []
    assert not run(problem(model), timeout=600).failures


def test_workers_fill_the_holes_in_a_store(store):
    rows = ovs.ask(problem(), KN, store=store, seed=1).rows[::3]
    ovs.tell(store, {row: bowl(row.solution, row.rng()) for row in rows})
    result = ovs.select(problem(), KN, store=store, workers=2)
    assert answer(result) == answer(ovs.select(problem(), KN, seed=1))
    assert result.reused == len(rows)
    assert len(ovs.read_store(store)) >= result.replications
    assert answer(ovs.ask(problem(), KN, store=store).result) == answer(result)


def test_warnings_about_the_model_outlive_the_run_that_noticed(store):
    rng = np.random.default_rng(1)
    careless = problem(lambda x, _: bowl(x, rng))
    first = ovs.select(careless, KN, store=store)
    assert any("not repeatable" in warning for warning in first.warnings)
    assert answer(ovs.select(careless, KN, store=store)) == answer(first)


def test_a_store_is_read_without_its_model(store):
    study = problem(brittle, constraints=[LATE])
    cache = ovs.SolutionCache()
    result = ovs.select(
        study, ovs.AK(delta=0.5), store=store, on_error="retry", cache=cache, seed=4
    )
    saved = ovs.read_store(store)
    assert saved.result == result.to_dict()
    assert (saved.finished, saved.seed, saved.direction) == (True, 4, "minimize")
    assert (saved.variables, saved.outputs) == (("a", "mode"), ("cost", "late"))
    assert saved.constraints == (LATE,)

    observations = list(saved.observations())
    assert len(observations) == result.replications
    failed = sorted(o.seed for o in observations if o.failure)
    assert failed == sorted(failure["seed"] for failure in result.failures) != []
    summaries = saved.summaries()
    assert summaries[0].solution == {"a": 3, "mode": "sea"}
    assert sum(summary.failures for summary in summaries) == len(failed)
    for summary in summaries:
        late = cache[summary.solution]["late"]
        assert summary.replications == late.count
        assert summary.means["late"] == pytest.approx(late.mean)
        assert summary.variances["late"] == pytest.approx(late.variance)


def test_format_1_is_read_whole_and_resumed(tmp_path):
    """The fixture holds a selection with failures, an optimization under common random numbers,
    and an ask of which three rows were told. It must never be written again."""
    store = shutil.copy(FIXTURE, tmp_path)
    saved = ovs.read_store(store)
    observations = list(saved.observations())
    assert (len(observations), len(saved), len(saved.rows())) == (282, 266, 24)
    assert {o.purpose for o in observations} == {"search", "fresh", "confirm"}
    assert (saved.version, saved.seed, saved.finished) == ("fixture", 3, False)
    assert saved.result["seed"] == 2
    for o in observations:
        streams = Streams(o.study_seed, o.crn, Purpose[o.purpose.upper()], o.origin)
        rng = StreamGenerator().reset_to(
            streams.series(o.solution, solution_name(o.solution)), o.replication
        )
        if o.failure:
            with pytest.raises(ValueError, match="no convergence"):
                brittle(o.solution, rng)
        else:
            assert o.outputs == brittle(o.solution, rng)
    assert [row.seed for row in saved.rows()[:2]] == [1652261017, 1687379931]

    model = Counted(brittle)
    study = problem(model, track="late", version="fixture")
    result = ovs.select(study, ovs.Naive(n=10), seed=1, on_error="retry", store=store)
    assert result.failures
    assert len(model.calls) <= MOST_CALLS


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 9), st.integers(1, 4)), max_size=8))
def test_the_index_keeps_the_first_of_each_replication(spans):
    places = [(s, first + step) for s, first, count in spans for step in range(count)]
    expected = {place: places.index(place) for place in places}
    values = np.arange(len(places), dtype=float)[:, None]
    index = ObservationIndex(np.array(spans, np.int64).reshape(-1, 3), values)
    assert len(index) == len(expected)
    for series in range(-1, 4):
        for first in range(15):
            end = next(at for at in range(first, 20) if (series, at) not in expected)
            stretch = [expected[series, at] for at in range(first, end)]
            assert index.consecutive(series, first)[:, 0].tolist() == stretch
            later = (at for s, at in expected if s == series and at > end)
            assert index.next_held(series, end) == min(later, default=NEVER)


@pytest.mark.skipif(os.name != "nt", reason="only Windows forbids these")
def test_a_name_that_windows_forbids_is_named_as_the_cause(tmp_path):
    with pytest.raises(ovs.StoreError, match=r"allows no \?"):
        ovs.select(problem(bowl), KN, seed=1, store=tmp_path / "what if?.db")
