"""Studies built in Python."""

import attrs
import numpy as np
import pandas as pd
import pytest

import ambigrid
from ambigrid import Factor, Scenario, Uncertainty
from ambigrid_plugins.ambiguity import Robust


def test_a_data_frame_of_samples_is_read_by_line():
    known = Uncertainty.of({"demand": Factor(samples=pd.DataFrame([5.0, 7.0]))}, {"demand": 1})
    assert known.samples.tolist() == [[5], [7]]


def test_a_weight_from_numpy_can_be_written_as_json():
    assert type(Scenario("a", np.int64(1)).weight) is float


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        ({"ambiguity": Robust}, r"call it, as in Robust\(\)"),
        ({"strategy": "eccg"}, "strategy takes an instance of MasterStrategy, not 'eccg'"),
        ({"oracle": Robust()}, "oracle takes an instance of Oracle"),
        ({"scenarios": [{"name": "a"}]}, "scenarios takes an instance of Scenario"),
    ],
)
def test_a_value_of_the_wrong_kind_is_named(examples, slip, message):
    with pytest.raises(TypeError, match=message):
        attrs.evolve(ambigrid.load_study(examples / "starter/study.toml"), **slip)


def test_without_a_model_the_shorter_of_two_lists_is_blamed():
    with pytest.raises(ambigrid.InputError, match="support_min: has the wrong length"):
        Uncertainty.of({"demand": Factor((1,), (4, 5))}, {})
