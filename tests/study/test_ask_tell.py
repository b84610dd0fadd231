import math
import random

import pytest
from store_models import SPACE, Counted, answer, bowl, brittle, outside, problem, seeded_bowl

import ovs

KN = ovs.KN(delta=0.5)
NO_MODEL = problem(None)
LATE = ovs.Constraint("late", at_most=0.75, tolerance=0.05)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "study.db"


def finish(study, run_rows, store, **keywords):
    """The result, and the batches that led to it."""
    batches = []
    while (batch := ovs.ask(study, store=store, **keywords)).result is None:
        batches.append(batch)
        ovs.tell(store, run_rows(batch.rows))
    assert batch.rows == []
    return batch.result, batches


def by_stream(model):
    def run(row):
        try:
            return model(row.solution, row.rng())
        except ValueError as error:
            return RuntimeError(f"ValueError: {error}")

    return lambda rows: {row: run(row) for row in rows}


def by_seed(rows):
    return [((row.solution, row.seed), outside(row.solution, row.seed)) for row in rows]


def directly(study, procedure=None, **keywords):
    if procedure is None:
        return ovs.optimize(study, **keywords)
    return ovs.select(study, procedure, **keywords)


ANEW = {"budget": 300, "search": ovs.RandomSearch(), "selection": ovs.KN(delta=0.5)}


@pytest.mark.parametrize(
    ("model", "constraints", "keywords"),
    [
        (bowl, [], {"procedure": KN}),
        (bowl, [], {"procedure": KN, "crn": True, "batch": 2, "budget": 280}),
        (bowl, [LATE], {"procedure": ovs.AK(delta=0.5)}),
        (bowl, [], {"budget": 200, "delta": 0.5}),
        (bowl, [], ANEW),
        (brittle, [], {"procedure": KN, "on_error": "retry"}),
        (brittle, [], {"procedure": KN, "on_error": "exclude"}),
    ],
)
def test_ask_and_tell_give_the_direct_result(model, constraints, keywords, store):
    study = problem(None, constraints=constraints)
    result, _ = finish(study, by_stream(model), store, seed=2, **keywords)
    direct = directly(problem(model, constraints=constraints), seed=2, **keywords)
    assert answer(result) == answer(direct)
    assert ovs.read_store(store).result == result.to_dict()


@pytest.mark.parametrize("keywords", [{"procedure": KN}, ANEW | {"size": 100}])
def test_integer_seeds_give_the_direct_result(keywords, store):
    result, _ = finish(NO_MODEL, by_seed, store, seed=2, **keywords)
    keywords = {key: value for key, value in keywords.items() if key != "size"}
    assert answer(result) == answer(directly(problem(seeded_bowl), seed=2, **keywords))


def test_results_may_come_in_part_and_in_any_order(store):
    shuffler = random.Random(1)

    def some(rows):
        chosen = shuffler.sample(rows, math.ceil(len(rows) / 2))
        return {row.id: outside(row.solution, row.seed) for row in chosen}

    result, _ = finish(NO_MODEL, some, store, procedure=KN)
    assert answer(result) == answer(ovs.select(problem(seeded_bowl), KN, seed=result.seed))


def test_asking_again_gives_the_rows_that_are_still_open(store):
    rows = ovs.ask(NO_MODEL, KN, store=store).rows
    assert [row.id for row in rows] == list(range(1, 12 * KN.n0 + 1))
    assert ovs.ask(NO_MODEL, KN, store=store).rows == rows == ovs.read_store(store).rows()
    ovs.tell(store, by_seed(rows[1::2]))
    assert ovs.ask(NO_MODEL, KN, store=store).rows == rows[::2]


def test_look_ahead_saves_rounds_and_is_bounded(tmp_path):
    procedure, rounds, unused = ovs.KN(delta=0.25), {}, {}
    for size in (1, None, 200):
        store = tmp_path / f"{size}.db"
        result, batches = finish(NO_MODEL, by_seed, store, procedure=procedure, seed=1, size=size)
        rounds[size] = len(batches)
        unused[size] = len(ovs.read_store(store)) / result.replications - 1
        assert size is None or all(len(b.rows) <= max(size, b.needed) for b in batches)
    assert rounds[1] > 4 * rounds[None] > 4 * rounds[200]
    assert unused[1] == 0 < unused[None] <= 0.25


def test_a_store_serves_ask_and_a_direct_run_in_turn(store):
    model = Counted()
    rows = ovs.ask(problem(model), KN, store=store).rows
    assert not model.calls
    ovs.tell(store, by_stream(model)(rows[::3]))
    result = ovs.select(problem(model), KN, store=store)
    assert len(set(model.calls)) == len(model.calls) == result.replications
    assert answer(ovs.ask(problem(model), KN, store=store).result) == answer(result)


def test_telling_the_same_again_changes_nothing(store):
    first, second, *_ = ovs.ask(NO_MODEL, KN, store=store).rows
    results = [(first, 1.5), (first.id, {"cost": 1.5, "other": 2}), (second, OSError("crash"))]
    told = ovs.tell(store, results)
    assert (told.recorded, told.failed, told.repeated) == (1, 1, 1)
    before = store.read_bytes()
    told = ovs.tell(store, results)
    assert (told.recorded, told.failed, told.repeated) == (0, 0, 3)
    assert store.read_bytes() == before


@pytest.mark.parametrize(
    ("pair", "message"),
    [
        ((1, 2.5), r"Row 1 .* has the result \{'cost': 1.5\} already"),
        ((2, 2.5), "Row 2 .* already"),
        ((1, OSError("late")), "cannot be told as failed"),
        ((3, math.nan), "Row 3 .*not a finite number"),
        ((3, "1.5"), "not a number"),
        ((3, {"Cost": 1}), "no output 'cost'"),
        ((0, 1), "No row 0"),
        ((10**6, 1), "No row 1000000"),
        ((({"a": 0, "mode": "air"}, 5), 1), "No row with the solution"),
        (("3", 1), "belongs to a row from ask"),
        (1.5, "in place of a pair"),
    ],
)
def test_one_bad_result_refuses_them_all(pair, message, store):
    ovs.ask(NO_MODEL, KN, store=store, seed=1)
    ovs.tell(store, {1: 1.5})
    before = store.read_bytes()
    with pytest.raises(ovs.InputError, match=message):
        ovs.tell(store, [(2, 1.0), pair])
    assert store.read_bytes() == before


def test_a_row_of_another_store_is_refused(store, tmp_path):
    ovs.ask(NO_MODEL, KN, store=store, seed=1)
    row = ovs.ask(NO_MODEL, KN, store=tmp_path / "other.db", seed=2).rows[0]
    with pytest.raises(ovs.InputError, match="another store"):
        ovs.tell(store, {row: 1})


def test_a_failed_row_stops_the_study_until_it_has_a_result(store):
    rows = ovs.ask(NO_MODEL, KN, store=store, seed=1).rows
    ovs.tell(store, [(rows[4], OSError("out of memory")), *by_seed(rows[:4] + rows[5:])])
    with pytest.raises(ovs.ModelError, match="out of memory\nTell a result for row 5"):
        ovs.ask(NO_MODEL, KN, store=store)
    ovs.tell(store, by_seed([rows[4]]))
    result, _ = finish(NO_MODEL, by_seed, store, procedure=KN)
    assert answer(result) == answer(ovs.select(problem(seeded_bowl), KN, seed=1))


def test_a_problem_without_a_model_points_to_ask(store):
    for keywords in ({}, {"store": store}):
        with pytest.raises(ovs.InputError, match=r"no model to call.*ovs\.ask"):
            ovs.optimize(NO_MODEL, budget=100, **keywords)
    result, _ = finish(NO_MODEL, by_seed, store, procedure=KN)
    assert answer(ovs.select(NO_MODEL, KN, store=store)) == answer(result)


@pytest.mark.parametrize(
    ("study", "keywords", "message"),
    [
        (NO_MODEL, {}, "needs a budget"),
        (NO_MODEL, {"budget": 100, "size": 0}, "size must be"),
        (NO_MODEL, {"budget": 100, "cache": ovs.SolutionCache()}, "takes no cache"),
        (problem(None, vectorized=True), {"budget": 100}, "not vectorized"),
        (SPACE, {"budget": 100}, "must be an ovs.Problem"),
    ],
)
def test_what_cannot_be_asked(study, keywords, message, store):
    with pytest.raises(ovs.InputError, match=message):
        ovs.ask(study, store=store, **keywords)
    assert not store.exists()
