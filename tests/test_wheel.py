import os
import subprocess
import sys
import zipfile
from pathlib import Path


def test_the_wheel_works_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=Path(__file__).parents[1], check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {"ambigrid/py.typed", "ambigrid_plugins/py.typed"} <= set(wheel.namelist())
        wheel.extractall(tmp_path / "site")
    program = (
        "import ambigrid, ambigrid_plugins\n"
        "result = ambigrid.solve(ambigrid.load_study(ambigrid.init_study('mine', 'garver')))\n"
        "print(result.investment_cost, ambigrid.__file__, ambigrid_plugins.__file__, sep='\\n')"
    )
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    cost, *files = done.stdout.splitlines()
    assert cost == "110.0" and all(Path(file).is_relative_to(tmp_path) for file in files)
