"""Study files: every key, the ways to name a model, and the messages for faulty files."""

import json
import sys
from pathlib import Path

import pytest
from command_line import MODEL, STUDY, as_json, invoke, refusal, write_study
from hypothesis import HealthCheck, given, settings, strategies as st

import ovs
from ovs.cli.study import open_study

WAIT = '[{ name = "wait", at_most = 1.5, tolerance = 0.2 }]'


def problem_of(**keys):
    with open_study(str(write_study(**keys)), {}) as study:
        return study.problem


def test_a_study_file_gives_what_python_gives():
    path = write_study(
        "elsewhere",
        constraints=WAIT,
        rules='["n != 2"]',
        selection='{ name = "ak+", n0 = 5 }',
        search='{ name = "random", candidates = 3 }',
        start="{ n = 6 }",
        alpha="0.1",
        crn="true",
        batch="2",
        confirm="false",
    )
    model = {}
    exec(MODEL, model)
    problem = ovs.Problem(
        model["simulate"],
        ovs.Space({"n": range(1, 7)}, rules=["n != 2"]),
        direction="minimize",
        objective="cost",
        constraints=[ovs.Constraint("wait", at_most=1.5, tolerance=0.2)],
    )
    expected = ovs.optimize(
        problem,
        search=ovs.RandomSearch(candidates=3),
        selection=ovs.AKPlus(delta=0.5, alpha=0.1, n0=5),
        **dict(budget=300, delta=0.5, alpha=0.1, seed=1, start={"n": 6}),
        **dict(crn=True, batch=2, confirm=False),
    )
    assert as_json("optimize", path) == expected.to_dict()


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("{ min = 1, max = 3 }", [1, 2, 3]),
        ("{ min = -10, max = 15, step = 10 }", [-10, 0, 10]),
        ("{ min = 0.1, max = 0.3, step = 0.1 }", [0.1, 0.2, 0.3]),
        ("{ min = 0, max = 1, step = 0.5 }", [0.0, 0.5, 1.0]),
        ("[8, 2]", [2, 8]),
        ('["air", "sea"]', ["air", "sea"]),
    ],
)
def test_variables(text, values):
    assert repr(list(problem_of(variables=f"{{ n = {text} }}").space.variables["n"])) == repr(
        values
    )


READY = f"""{MODEL}
import ovs
def make(top=6):
    space = ovs.Space({{"n": range(1, top + 1)}})
    return ovs.Problem(simulate, space, direction="minimize", objective="cost")
problem = make()
"""


@pytest.mark.parametrize(
    "model",
    ['"model:simulate"', '"model.py:problem"', '"model.py:make"', "'.\\model.py:simulate'"],
)
def test_ways_to_name_the_same_model(model):
    expected = as_json("select", write_study(model=READY))
    assert as_json("select", write_study(model=READY, model_key=model)) == expected


def test_a_python_file_is_a_study():
    write_study(model=READY)
    assert len(as_json("select", "model.py", "--delta", 1)["solutions"]) == 6
    assert len(as_json("select", "model.py:make(top=4)", "--delta", 1)["solutions"]) == 4


def test_a_models_settings():
    path = write_study(model_key='{ name = "model.py:simulate", noise = 0 }')
    assert as_json("select", path)["interval"] == [0, 0]


def test_a_built_in_problem_is_narrowed_and_scored_against_what_is_left():
    Path("s.toml").write_text(
        'model = { name = "Inventory", backlog_at_most = 0.5 }\nrules = "S <= 52"\n'
        "[variables]\ns = [20, 30]"
    )
    with open_study("s.toml", {}) as study:
        problem = study.problem
    assert (problem.space.size, problem.constraints[0].at_most) == (26, 0.5)
    assert problem.true_optimum == pytest.approx(111.1428, abs=1e-4)


def test_paths_start_from_the_study_file():
    model = "import beside\ndef simulate(x, rng): return {'cost': beside.read() * x['n']}"
    path = write_study("away", model, store='"s.db"', rules='"beside.py:odd"')
    Path("away/price.txt").write_text("7")
    Path("away/beside.py").write_text(
        "def read(): return float(open('price.txt').read())\ndef odd(x): return x['n'] % 2 == 1"
    )
    result = as_json("select", path, "--csv", "here.csv")
    assert [row["mean"] for row in result["solutions"]] == [7, 21, 35]
    assert Path("away/s.db").exists()
    assert Path("here.csv").exists()


@pytest.mark.parametrize("name", ["queue", "my model.v2"])
def test_a_model_file_may_have_any_name_and_a_store_still_sees_it_change(name):
    path = write_study(model_key=f'"{name}.py:simulate"', store='"s.db"')
    source = "import queue\nqueue.Queue\ndef cost(n): return {}\n"
    source += "def simulate(x, rng): return {{'cost': cost(x['n'])}}"
    Path(f"{name}.py").write_text(source.format("n"))
    assert as_json("select", path)["best"] == {"n": 1}
    Path(f"{name}.py").write_text(source.format("-n"))
    assert "has since changed" in refusal("select", path)


def test_a_command_as_the_model():
    path = write_study(
        "away",
        model_key=f"{{ command = [{json.dumps(sys.executable)}, '-S', 'bin\\run.py', '{{n}}'], "
        "output = 'out.txt' }",
        candidates="[{ n = 5 }, { n = 2 }]",
        n0="2",
    )
    Path("away/bin").mkdir()
    Path("away/bin/run.py").write_text("import sys; open('out.txt', 'w').write(sys.argv[1])")
    assert as_json("select", path)["estimate"] == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_saved_on_windows(encoding):
    path = write_study(variables='{ n = [3], "qualité" = ["très"] }')
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert as_json("select", path)["best"] == {"n": 3, "qualité": "très"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"buget": "3"}, "Did you mean 'budget'?"),
        ({"direction": "\u201cminimize\u201d"}, "curly quotes"),
        ({"direction": "minimize"}, "Put text in quotes"),
        ({"direction": '"minimise"'}, "Did you mean 'minimize'?"),
        ({"direction": None}, "has no direction"),
        ({"objective": '"cots"'}, "Did you mean 'cost'?"),
        ({"delta": "0,5"}, "decimal point"),
        ({"delta": "\u00a00.5"}, "no-break space"),
        ({"delta": "0"}, "delta must be greater than 0"),
        ({"crn": "True"}, "lower case"),
        ({"budget": None}, "Give --budget"),
        ({"budget": "3"}, "too small for a first stage"),
        ({"budget": "3\nbudget = 4"}, "given twice"),
        ({"store": "3"}, "store must be the path"),
        ({"model_key": '"C:\\Users\\model.py:simulate"'}, "backslash is special"),
        ({"model_key": '"models\\new.py:simulate"'}, "a backslash and the next letter"),
        ({"model_key": '"modle.py:simulate"'}, "Did you mean 'model.py'?"),
        ({"model_key": '"model.py:simulat"'}, "Did you mean 'simulate'?"),
        ({"model_key": '"model.py"'}, "model.py:NAME. Known: simulate"),
        ({"model_key": '"python model.py {n}"'}, "as a list of its arguments"),
        ({"model_key": '"no_such_module:f"'}, "No module named 'no_such_module'"),
        ({"model_key": '{ comand = ["a"] }'}, "Did you mean 'command'?"),
        ({"model_key": '"model.py:simulate(nois=2)"'}, "Did you mean 'noise'?"),
        ({"model_key": '"slippage(kk=2)"'}, "Did you mean 'k'?"),
        ({"model_key": '"slippage"'}, "has no variable 'n'"),
        ({"model_key": None}, "ovs ask"),
        ({"model": "def simulate(x, rng:"}, "SyntaxError"),
        ({"model": "import sys; sys.exit()"}, "exits when imported"),
        ({"model": "simulate = 3"}, "must be a function"),
        ({"variables": None}, "has no variables"),
        ({"variables": "{ n = range(1, 4) }"}, "Write a range as"),
        ({"variables": "{ n = { min = 1, mx = 3 } }"}, "Did you mean 'max'?"),
        ({"variables": "{ n = { min = 4, max = 3 } }"}, "min 4 is above max 3"),
        ({"variables": "{ n = { min = 0, max = 0.5 } }"}, "needs a step"),
        ({"variables": "{ n = { min = 0, max = 1, step = 1e-300 } }"}, "larger step"),
        ({"variables": "{ n = [1], budget = 30 }"}, "above any [heading]"),
        ({"variables": '{ n = [1], rules = ["n < 2"] }'}, "above any [heading]"),
        ({"rules": '["m < 3"]'}, "'m'"),
        ({"rules": '["n > 9"]'}, "n > 9"),
        ({"constraints": '["wait <= 5"]'}, "Write a constraint as"),
        ({"constraints": WAIT.replace("at_most", "atmost")}, "Did you mean 'at_most'?"),
        ({"constraints": WAIT.replace("tolerance", "seed")}, "above any [heading]"),
        ({"constraints": '[{ name = "wait", at_most = 1 }]'}, "no tolerance"),
        ({"selection": '"SMM"'}, "Did you mean 'SSM'?"),
        ({"selection": '{ name = "KN", no = 3 }'}, "KN has no setting 'no'"),
        ({"selection": '"KN(20)"'}, "Write (name=value"),
        ({"selection": "\"KN(n0=__import__('os'))\""}, "Write (name=value"),
        ({"selection": '"KN"', "delta": None}, "Give --delta"),
        ({"search": '"model.py:simulate"'}, "class with a method run"),
        ({"search": "3"}, "search must be a name"),
        ({"start": "{ nn = 2 }"}, "'nn'"),
    ],
)
def test_faults_are_named_with_their_mend(keys, message):
    assert message in refusal("optimize", write_study(**keys))


_VALUES = st.sampled_from(
    [
        *("0", "-1", "2", "1.5", "nan", "true", '""', '"x"', '"a:b"', '":"', "1979-05-27"),
        *(
            "[]",
            "[1]",
            '["x"]',
            "[[1]]",
            "[{}]",
            "{}",
            "{ n = 1 }",
            '{ name = "x" }',
            "{ name = 1 }",
        ),
    ]
)


@settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=200,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    command=st.sampled_from(["optimize", "select", "compare"]),
    key=st.sampled_from(sorted({*ovs.cli.study_file.KEYS} - {"workers", "timeout", "store"})),
    value=_VALUES,
)
def test_any_value_of_any_key_works_or_is_refused_in_words(command, key, value):
    keys = {"budget": "60", "runs": "1", "methods": '["random"]'}
    result = invoke(command, write_study(**keys | {"model_key" if key == "model" else key: value}))
    assert result.exit_code in (0, 1)
    assert "did not expect" not in result.stderr


def test_what_is_no_study():
    Path("study.toml").write_text(STUDY)
    assert "Did you mean 'inventory'?" in refusal("optimize", "inventry")
    assert "Did you mean 'study.toml'?" in refusal("optimize", "study")
    assert "Cannot read other.toml" in refusal("optimize", "other.toml")
    Path("deep.toml").write_text("model = " + "[" * 5000)
    assert "too deeply" in refusal("optimize", "deep.toml")
