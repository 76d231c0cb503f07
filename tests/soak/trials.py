"""Run the product on drawn studies, and judge each result."""

import contextlib
import hashlib
import json
import logging
import math
import shutil
import tempfile
import time
import traceback
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import ambigrid
from ambigrid_plugins.recourse.dcopf import DcOpf
from soak.drawing import draw
from soak.drawing.sets import is_curved
from soak.judge import Undecided, judge_of
from soak.verdicts import Finding, false_claims, false_claims_between
from support.fallback import is_fallback
from support.large import as_if_large
from support.remembering import remembering

#: Seconds for one run, far more than any needs.
TIME_LIMIT = 60
_JUDGE = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("judge/*.py")))


@dataclass
class Outcome:
    seed: int
    strategy: str
    command: str
    #: The last run's status, or error, refused, undecided, or inoperable if the product rightly said so.
    ending: str = "error"
    message: str = ""
    false: list[Finding] = field(default_factory=list)
    fell_back: bool = False
    seconds: float = 0.0


def try_network(seeds, strategy=None, cache=None):
    """The outcome of each of the seeds, which must share a network."""
    compiled_once, shared = mock.patch.object(DcOpf, "compile", remembering(DcOpf.compile)), {}
    with tempfile.TemporaryDirectory() as folder, compiled_once, _quiet():
        return [_try_study(draw(seed, strategy), Path(folder), shared, cache) for seed in seeds]


@contextlib.contextmanager
def _quiet():
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def _try_study(drawn, folder, shared, cache):
    began, file = time.process_time(), drawn.write(folder)
    outcome = Outcome(drawn.seed, drawn.strategy, "solve" if drawn.evaluate is None else "evaluate")
    with _answers(drawn, cache) as answers:
        try:
            outer = is_curved(drawn) and judge_of(file, shared, answers.setdefault("outer", {}), outer=True)
            with as_if_large(drawn.seed % 4):
                _run_and_judge(drawn, file, judge_of(file, shared, answers), outer, outcome)
        except Undecided as error:
            outcome.ending, outcome.message = "undecided", str(error)
    outcome.seconds = time.process_time() - began
    return outcome


@contextlib.contextmanager
def _answers(drawn, cache):
    """What the judge said of the same data before, if its code has not changed since."""
    if cache is None:
        yield {}
        return
    data = {key: value for key, value in drawn.document.items() if key not in ("strategy", "solve")}
    file = cache / hashlib.sha256(_JUDGE + json.dumps([data, drawn.files]).encode()).hexdigest()
    answers = {}
    with contextlib.suppress(OSError, ValueError):
        answers = json.loads(file.read_text())
    yield answers
    file.write_text(json.dumps(answers))


def plan_to_evaluate(drawn, judge):
    if drawn.evaluate is None:
        return None
    plans = judge.legal_plans()
    return plans[int(drawn.evaluate * len(plans))]


def _run_and_judge(drawn, file, judge, outer, outcome):
    plan, out = plan_to_evaluate(drawn, judge), file.parent / "out"
    shutil.rmtree(out, ignore_errors=True)
    for count, stop in enumerate([*drawn.stops, (None, 0)]):
        try:
            result = _run(file, plan, *stop, outcome, out=out if drawn.stops else None, resume=count > 0)
        except ambigrid.InputError as error:
            cost = judge.optimum()[0] if plan is None else judge.total(plan)
            outcome.ending = "inoperable" if math.isinf(cost) else "refused"
            outcome.message = str(error).replace(f"{file.parent}/", "")
            return
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            outcome.ending = "error"
            outcome.message = f"{type(error).__name__} in {Path(place.filename).name}:{place.lineno}: {error}"
            return
        if result.status == "interrupted" and stop[0] != "events":
            # The product takes Ctrl-C as a stop of its own run.
            raise KeyboardInterrupt
        outcome.ending, known = result.status, {finding.kind for finding in outcome.false}
        told, settings = result.to_dict(), drawn.document["solve"]
        found = (
            false_claims_between(told, judge, outer, settings, plan)
            if outer
            else false_claims(told, judge, settings, plan)
        )
        for kind, text in found:
            if kind not in known:
                outcome.false.append(Finding(kind, f"{text} (run {count + 1}, {result.status})"))
        if result.status not in ("interrupted", "iteration_limit"):
            return


def _run(file, plan, stop_on, stop_after, outcome, **options):
    stop, events = ambigrid.Stop(), []

    def listen(event):
        events.append(event)
        outcome.fell_back |= is_fallback(event)
        if stop_on == "events" and len(events) >= stop_after:
            stop.request()

    limits = {"solve.iteration_limit": stop_after} if stop_on == "iterations" else {}
    study = ambigrid.load_study(file, {"solve.time_limit": TIME_LIMIT, **limits})
    options |= {"workers": 1, "stop": stop, "on_event": listen}
    return (
        ambigrid.solve(study, **options) if plan is None else ambigrid.evaluate(study, flat(plan), **options)
    )


def flat(plan):
    """A schedule with a key for each scenario, year and candidate. A plan stays as it is."""
    if not any(isinstance(path, dict) for path in plan.values()):
        return plan
    names = {name for path in plan.values() for standing in path.values() for name in standing}
    return {
        f"{name}@{year}/{scenario}": standing.get(name, 0)
        for scenario, path in plan.items()
        for year, standing in path.items()
        for name in sorted(names)
    }
