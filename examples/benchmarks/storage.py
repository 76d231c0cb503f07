"""What storage costs in time: a 118-bus study with five batteries and five candidates, against the plain one.

python examples/benchmarks/storage.py [d8] [SECONDS]
"""

import sys
import tempfile
from pathlib import Path

from tables import timed_solve

STUDIES = Path(__file__).parents[1] / "ieee118"
# Four-hour batteries at large loads. A candidate's cost is for one day, like the lines'.
COLUMNS = "name,bus,power_mw,energy_mwh,charge_efficiency,discharge_efficiency,standing_loss"
EXISTING = [f"B{bus},{bus},50,200,0.95,0.95,0.001" for bus in (15, 42, 59, 80, 116)]
CANDIDATES = [f"CB{bus},{bus},100,400,0.95,0.95,0.001,6000" for bus in (11, 32, 54, 90, 112)]


def measure(title: str, study: Path, *settings: str) -> float | None:
    """The seconds until the gap is proven; None if it is not."""
    run = timed_solve(study, settings)
    built = ", ".join(run.result.get("plan") or ["nothing"])
    print(f"{title}: {run.cell()}, {run.megabytes:.0f} MB, builds {built}")
    return run.seconds if run.proven else None


def main(name: str = "d8", time_limit: str = "900") -> None:
    study, limit = STUDIES / f"{name}.toml", f"solve.time_limit={time_limit}"
    plain = measure(name, study, limit)
    with tempfile.TemporaryDirectory() as folder:
        existing, candidates = Path(folder, "storage.csv"), Path(folder, "candidate_storage.csv")
        existing.write_text("\n".join([COLUMNS, *EXISTING]))
        candidates.write_text("\n".join([f"{COLUMNS},cost", *CANDIDATES]))
        tables = f"recourse.storage={existing}", f"recourse.candidate_storage={candidates}"
        with_storage = measure(f"{name} with storage", study, limit, *tables)
    if plain and with_storage:
        print(f"storage takes {with_storage / plain:.2f} times as long")
    else:
        print("no ratio: a run stopped before its gap was proven")


if __name__ == "__main__":
    main(*sys.argv[1:])
