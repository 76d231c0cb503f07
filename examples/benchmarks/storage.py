"""What storage costs in time: a 118-bus study with five batteries and five candidates, against the plain one.

python examples/benchmarks/storage.py [d8] [SECONDS]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

STUDIES = Path(__file__).parents[1] / "ieee118"
# Four-hour batteries at large loads. A candidate's cost is for one day, like the lines'.
COLUMNS = "name,bus,power_mw,energy_mwh,charge_efficiency,discharge_efficiency,standing_loss"
EXISTING = [f"B{bus},{bus},50,200,0.95,0.95,0.001" for bus in (15, 42, 59, 80, 116)]
CANDIDATES = [f"CB{bus},{bus},100,400,0.95,0.95,0.001,6000" for bus in (11, 32, 54, 90, 112)]


def timed_solve(title: str, study: Path, *settings: str) -> float | None:
    """The seconds until the gap is proven; None if it is not."""
    command = [sys.executable, "-m", "ambigrid", "solve", str(study), "--json"]
    command += [word for setting in settings for word in ("--set", setting)]
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile("w+") as log:
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        log.seek(0)
        if process.returncode not in (0, 3):
            raise SystemExit(log.read())
        result = json.load(output)
    gap = "none" if result["gap"] is None else f"{result['gap']:.2%}"
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"{title}: {result['status']}, gap {gap}, {seconds:.1f} s, {megabytes:.0f} MB")
    print(f"  builds {', '.join(result['plan'] or ['nothing'])}")
    return seconds if result["status"] == "optimal" else None


def main(name: str = "d8", time_limit: str = "900") -> None:
    study, limit = STUDIES / f"{name}.toml", f"solve.time_limit={time_limit}"
    plain = timed_solve(name, study, limit)
    with tempfile.TemporaryDirectory() as folder:
        existing, candidates = Path(folder, "storage.csv"), Path(folder, "candidate_storage.csv")
        existing.write_text("\n".join([COLUMNS, *EXISTING]))
        candidates.write_text("\n".join([f"{COLUMNS},cost", *CANDIDATES]))
        tables = f"recourse.storage={existing}", f"recourse.candidate_storage={candidates}"
        with_storage = timed_solve(f"{name} with storage", study, limit, *tables)
    if plain and with_storage:
        print(f"storage takes {with_storage / plain:.2f} times as long")
    else:
        print("no ratio: a run stopped before its gap was proven")


if __name__ == "__main__":
    main(*sys.argv[1:])
