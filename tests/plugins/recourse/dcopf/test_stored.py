"""The stored files stand for those that users have: never write them again."""

import shutil
from pathlib import Path

import pytest

import ambigrid

STORED = Path(__file__).parent / "stored"


def test_a_checkpoint_of_format_1_still_fits_its_grid_study(tmp_path):
    """This fails when a component's rows or columns change. The change then needs a migration."""
    folder = shutil.copytree(STORED / "format-1", tmp_path / "study")
    study = ambigrid.load_study(folder / "study.toml", {"strategy.plugin": "partition"})
    result = ambigrid.solve(study, out=folder / "out", resume=True)
    assert result.iterations[0].lower_bound < 0.999 * result.lower_bound, "the stored run's iteration"
    assert (result.status, result.plan) == ("optimal", {"new-ac": 2, "battery": 2})
    assert result.upper_bound == pytest.approx(114_143.22, rel=1e-5)
