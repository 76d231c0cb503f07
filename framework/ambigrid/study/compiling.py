"""From a study's plugins to arrays."""

import logging
import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import attrs

from ambigrid.engine.ambiguity import Ambiguity
from ambigrid.engine.problem import Problem
from ambigrid.engine.subproblem import Subproblem
from ambigrid.engine.workers import Threads, core_count
from ambigrid.errors import Faults, InputError
from ambigrid.interfaces.ambiguity import AmbiguitySet
from ambigrid.interfaces.oracle import Oracle
from ambigrid.interfaces.selector import ScenarioSelector
from ambigrid.interfaces.strategy import MasterStrategy
from ambigrid.program import FirstStage
from ambigrid.registry import Registry
from ambigrid.solvers import Solver, Stop
from ambigrid.study.checking import check_names, checked_facts
from ambigrid.study.detached import Detached
from ambigrid.study.digests import digests_of, first_stage_digest
from ambigrid.study.model import Scenario, Study
from ambigrid.study.options import describe_options

logger = logging.getLogger(__name__)


@attrs.frozen(eq=False)
class CompiledStudy:
    """A study that has passed every check of its data."""

    study: Study
    #: All of them, those of weight 0 too.
    scenarios: tuple[Subproblem, ...]
    strategy: MasterStrategy
    oracle: Oracle
    selector: ScenarioSelector

    @property
    def first_stage(self) -> FirstStage:
        return self.scenarios[0].program.first_stage

    def problem(self, stop: Stop | None = None, threads: int | None = None) -> Problem:
        """What a strategy is given, with fresh solver models."""
        settings = self.study.settings
        solver = Solver(settings.solver, settings.solver_options, stop or Stop())
        workers = Threads(self.scenarios, self.oracle, solver, core_count(threads))
        weighted = tuple(scenario for scenario in self.scenarios if scenario.weight > 0)
        return Problem(self.first_stage, weighted, self.oracle, self.selector, settings, solver, workers)

    def portable(self) -> "CompiledStudy":
        """The same problem for another process or machine: its arrays, without the models that read files."""
        study = self.study
        if isinstance(study.recourse, Detached):
            return self
        detached = Detached(describe_options(study.recourse))
        return attrs.evolve(
            self,
            study=attrs.evolve(study, recourse=detached, scenarios=()),
            scenarios=tuple(attrs.evolve(scenario, model=detached) for scenario in self.scenarios),
        )

    def digests(self) -> dict[str, str]:
        """A digest of each part of the data, to tell whether two runs are of one problem."""
        return digests_of(self.first_stage, self.scenarios)


def compile_study(study: Study, registry: Registry | None = None) -> CompiledStudy:
    registry = registry or Registry.installed()
    file = study.origin.file if study.origin else None
    ambiguity = study.ambiguity or registry.make(AmbiguitySet)
    faults, checked, compiled = Faults(), [], []
    with faults.gather(file=file):
        check_names([scenario.name for scenario in study.scenarios])
    if not study.scenarios:
        faults.add("a study needs at least one", "scenario", file)
    for scenario in study.scenarios:
        with faults.gather(f"scenario {scenario.name!r}", file):
            checked.append(_checked_scenario(scenario, study, ambiguity))
    # Compiling is slow, and need not precede the news of a typing error.
    faults.raise_any()
    for scenario, compile_it in zip(study.scenarios, checked, strict=True):
        with faults.gather(f"scenario {scenario.name!r}", file):
            compiled.append(compile_it())
    with faults.gather(file=file):
        _require_one_first_stage(compiled)
    faults.raise_any()
    if not math.isclose(total := sum(scenario.weight for scenario in compiled), 1, abs_tol=1e-6):
        logger.warning("the scenarios' weights sum to %g, not 1; they are used as given", total)
    return CompiledStudy(
        study,
        tuple(compiled),
        study.strategy or registry.make(MasterStrategy),
        study.oracle or registry.make(Oracle),
        study.selector or registry.make(ScenarioSelector),
    )


def _checked_scenario(scenario: Scenario, study: Study, shared_set: AmbiguitySet) -> Callable[[], Subproblem]:
    """Check the scenario's data, and return what compiles it."""
    model = scenario.recourse or study.recourse
    known, layout, note = checked_facts(scenario, model)
    if layout and known.factors:
        ambiguity = Ambiguity((scenario.ambiguity or shared_set).describe(known), known.size)
        for name in layout.factors.keys() - known.factors.keys():
            logger.warning(
                "scenario %r gives no uncertainty for the factor %r, which is left out", scenario.name, name
            )
    else:
        ambiguity = Ambiguity.certain()
    support = known.enclosing(ambiguity.corners())
    return lambda: Subproblem(
        scenario.name, scenario.weight, model.compile(support), ambiguity, model, known, note
    )


def _require_one_first_stage(scenarios: Sequence[Subproblem]) -> None:
    for first, other in pairwise(scenarios):
        if first_stage_digest(first.program.first_stage) != first_stage_digest(other.program.first_stage):
            raise InputError(
                f"the scenarios {first.name!r} and {other.name!r} differ in their candidates, the "
                "costs of these or their rules; one plan must serve all scenarios"
            )
