import logging
import shutil

import attrs
import pytest

import ambigrid
from support.cli import ambigrid as run


@pytest.fixture
def edited(examples, tmp_path):
    """The starter study with some of its text replaced."""
    shutil.copytree(examples / "starter", tmp_path, dirs_exist_ok=True)

    def edit(*pairs):
        text = (examples / "starter/study.toml").read_text()
        for old, new in pairs:
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / "study.toml").write_text(text)
        return tmp_path / "study.toml"

    return edit


FAULTS = {
    "unknown key": ("shed_cost", "shed_cots", "recourse.shed_cots: unknown key; did you mean 'shed_cost'?"),
    "unknown section": ("[solve]", "[slove]", "slove: unknown key; did you mean 'solve'?"),
    "unknown plugin": (
        '= "first-moment"',
        '= "first_moment"',
        "unknown plugin 'first_moment'; did you mean 'first-moment'?",
    ),
    "wrong length": (
        "[150, 260, 300]",
        "[150, 260]",
        "scenario 'growth', uncertainty.town.support_min: has the wrong length",
    ),
    "word": (
        "[165, 265, 300]",
        '[165, "many", 300]',
        "uncertainty.town.mean_min, value 2: must be a number, not 'many'",
    ),
    "nan": (
        "support_max = 200",
        "support_max = nan",
        "uncertainty.wind.support_max: must be a finite number, not NaN",
    ),
    "boolean": ("gap = 0.001", "gap = true", "solve.gap: must be a number, not True"),
    "range": ("gap = 0.001", "gap = -1", "solve.gap: must be >= 0, not -1"),
    "negative weight": (
        "weight = 0.4",
        "weight = -0.4",
        "scenario 'wind', weight: a weight must be finite and not negative",
    ),
    "no weight": ("weight = 0.4", "", "scenario 'wind', weight: is missing"),
    "mean outside": (
        "support_max = [250,",
        "support_max = [180,",
        "mean range, 190 to 210, lies outside the support, 150 to 180",
    ),
    "ends swapped": ("mean_min = 70", "mean_min = 95", "mean_min (95) is above mean_max (90) in period 1"),
    "half a range": ("mean_min = 70", "", "mean_min and mean_max must be given together"),
    "fact needed": ("mean_min = 70\nmean_max = 90", "", "uncertainty.wind.mean_min is needed"),
    "unknown factor": ("uncertainty.wind", "uncertainty.wnid", "no factor 'wnid'; did you mean 'wind'?"),
    "unknown bus": ('"works"]', '"wroks"]', "'wroks'"),
    "sample outside": (
        "mean_max = 90",
        "mean_max = 90\nsamples = [[1, 2, 300]]",
        "day 1 (300) lies outside the support",
    ),
    "same name": ('name = "wind"', 'name = "growth"', "2 scenarios are named 'growth'"),
    "own candidates": (
        "weight = 0.4",
        'weight = 0.4\nrecourse.candidates = "x.csv"',
        "a scenario may not change this",
    ),
    "later format": ("format = 1", "format = 2", "format: this version reads studies of format 1, not 2"),
    "not toml": ("gap = 0.001", "gap 0.001", "is not valid TOML"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_with_its_file_and_key(edited, fault):
    old, new, message = FAULTS[fault]
    outcome = run("validate", edited((old, new)))
    assert outcome.exit_code == 2
    assert message in outcome.stderr and "study.toml: " in outcome.stderr


def test_all_faults_are_told_at_once_and_once_only(edited):
    faults = [
        FAULTS[name]
        for name in (
            "unknown key",
            "unknown plugin",
            "word",
            "nan",
            "range",
            "negative weight",
            "wrong length",
        )
    ]
    errors = run("solve", edited(*(fault[:2] for fault in faults))).stderr.splitlines()
    assert len(errors) == len(faults)
    assert all(any(message in line for line in errors) for *_, message in faults)


def test_a_mean_range_that_sticks_out_is_cut(edited, caplog):
    with caplog.at_level(logging.WARNING):
        compiled = ambigrid.validate(ambigrid.load_study(edited(("mean_max = 90", "mean_max = 900"))))
    assert compiled.scenarios[1].uncertainty.mean_max[3:].tolist() == [200, 200, 200]
    assert "is cut to it" in caplog.text


def test_overrides_take_toml_or_text_and_reach_scenarios(edited):
    overrides = ["name=My study", "recourse.load_profile=[1, 1, 1]", "scenario.wind.recourse.shed_cost=5e3"]
    study = ambigrid.load_study(edited(), overrides)
    wind = study.scenarios[1].recourse
    assert study.name == "My study" and wind.load_profile == (1, 1, 1)
    assert (study.recourse.shed_cost, wind.shed_cost) == (1000, 5000)
    assert set(wind.factors) == {"town", "wind"}


def test_swapping_a_plugin_leaves_the_old_one_s_options_behind(edited):
    file = edited(("[solve]", "[strategy]\nplugin = 'eccg'\ninner_iterations = 3\nmaster_gap = 0.1\n[solve]"))
    assert attrs.asdict(ambigrid.load_study(file, ["strategy.plugin=ccg"]).strategy) == {"master_gap": 0.1}
    with pytest.raises(ambigrid.InputError, match="inner_iterations: unknown key"):
        ambigrid.load_study(file, ["strategy.inner_iterations=4", "strategy.plugin=ccg"])


@pytest.mark.parametrize(
    "override", ["gap", "scenario.weight=1", "scenario.wnid.weight=1", "name.x=1", "solve=3"]
)
def test_a_bad_override_is_refused(edited, override):
    assert run("validate", edited(), "--set", override).exit_code == 2
