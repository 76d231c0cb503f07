import json
from pathlib import Path

from ambigrid.interfaces.recourse import RecourseModel
from ambigrid.output.files import staging
from ambigrid.results import Result
from ambigrid.tables import csv_text


def write_result(result: Result, folder: Path, model: RecourseModel) -> None:
    """Write `result.json`, its tables, and the model's own input with the plan built."""
    files = {
        "result.json": json.dumps(result.to_dict(), indent=2, allow_nan=False) + "\n",
        "plan.csv": csv_text(result.plan_table()),
        "scenarios.csv": csv_text(result.scenario_table()),
        "iterations.csv": csv_text(result.iteration_table()),
        "worst_case.csv": csv_text(result.worst_case_table()),
    }
    with staging(folder) as scratch:
        for name, text in files.items():
            (scratch / name).write_bytes(text.encode())
    if result.plan is not None:
        with staging(folder) as scratch:
            model.export(result.plan, scratch)
