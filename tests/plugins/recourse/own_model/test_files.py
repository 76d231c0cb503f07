"""Models named by a study file: the examples with known optima, and faults in the user's code."""

import shutil
import sys

import pytest

from support.cli import ambigrid, ambigrid_json


@pytest.mark.parametrize(
    ("name", "optimum", "digits"),
    [("location", 33_680, 3), ("vehicles", -62.5897, 4), ("newsvendor", -194.21352, 5)],
)
@pytest.mark.parametrize("strategy", ["auto", "ccg"])
def test_known_optima(examples, name, optimum, digits, strategy):
    study = examples / name / "study.toml"
    result = ambigrid_json("solve", study, "--allow-code", "--set", f"strategy.plugin={strategy}")
    assert round(result["lower_bound"], digits) == round(result["upper_bound"], digits) == optimum


def test_feasibility_cuts_find_the_capacity_that_the_location_example_states(examples):
    settings = "--set", "recourse.options.least_capacity=0", "--set", "strategy.plugin=ccg"
    result = ambigrid_json("solve", examples / "location/study.toml", "--allow-code", *settings)
    assert result["upper_bound"] == pytest.approx(33_680)
    assert sum(v for name, v in result["plan"].items() if "capacity" in name) == pytest.approx(772)


@pytest.fixture
def study(examples, tmp_path):
    return shutil.copytree(examples / "location", tmp_path / "own") / "study.toml"


@pytest.mark.parametrize("command", ["solve", "validate"])
def test_code_runs_only_when_allowed(study, command):
    study.with_name("model.py").write_text("open(__file__ + '.ran', 'w').close()")
    outcome = ambigrid(command, study)
    assert outcome.exit_code == 2
    assert "--allow-code" in outcome.stderr
    assert not study.with_name("model.py.ran").exists()
    ambigrid(command, study, "--allow-code")
    assert study.with_name("model.py.ran").exists()


def test_a_file_may_print_and_import_its_neighbours(study):
    study.with_name("model.py").rename(study.with_name("warehouses.py"))
    study.with_name("model.py").write_text(
        "from warehouses import build\nprint('hello')\nif __name__ == '__main__':\n    raise SystemExit"
    )
    path = list(sys.path)
    assert ambigrid_json("solve", study, "--allow-code")["upper_bound"] == pytest.approx(33_680)
    assert sys.path == path


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("\ndef build(:", "model.py: line 2: SyntaxError"),
        ("import absent_package", "model.py: line 1: ModuleNotFoundError"),
        ("import json\ndef build(**_):\n    json.loads('?')", "model.py: line 3: JSONDecodeError"),
        ("import sys\nsys.exit(0)", "model.py: line 2: SystemExit"),
        ("def built(): ...", "recourse.function: model.py has no function 'build'; did you mean 'built'?"),
        ("def build(): ...", "recourse.options: they do not fit build(): got an unexpected keyword"),
        ("def build(**_): return 1", "must return a Pyomo ConcreteModel, not a builtins.int"),
        (None, "recourse.file: no such file"),
    ],
)
def test_faults_in_the_file_are_told_with_their_line(study, code, message):
    study.with_name("model.py").unlink()
    if code:
        study.with_name("model.py").write_text(code)
    outcome = ambigrid("solve", study, "--allow-code")
    assert outcome.exit_code == 2
    assert message in outcome.stderr


@pytest.mark.parametrize("module", ["prices", "tables/prices"])
def test_each_study_gets_its_own_neighbours(tmp_path, module):
    for price in (3, 5):
        folder = tmp_path / str(price)
        (folder / "tables").mkdir(parents=True)
        (folder / f"{module}.py").write_text(f"PRICE = {price}")
        (folder / "model.py").write_text(
            f"import pyomo.environ as pyo\nfrom {module.replace('/', '.')} import PRICE\n"
            "def build():\n"
            "    m = pyo.ConcreteModel()\n"
            "    m.x = pyo.Var(['Paris, Texas'], bounds=(0, 2))\n"
            "    m.cost = pyo.Objective(expr=PRICE * m.x['Paris, Texas'])\n"
            "    return m"
        )
        study = folder / "study.toml"
        study.write_text("recourse = { plugin = 'pyomo', file = 'model.py', first_stage = 'x' }")
        result = ambigrid_json("evaluate", study, "--allow-code", "--build", "x[Paris, Texas]=2")
        assert result["upper_bound"] == 2 * price
