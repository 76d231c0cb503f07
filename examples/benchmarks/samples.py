"""How the time to evaluate a plan under `wasserstein` grows from 20 samples to 200.

    python examples/benchmarks/samples.py [STUDY] [--samples 20 200] [--radius 100] [--build C1 C6]
    python examples/benchmarks/samples.py --solve

The samples are drawn uniformly from each scenario's support. Both sizes run on one thread.
`--solve` instead times a whole solve with the fewer samples against one of the study as it is.
"""

import argparse
import time
from pathlib import Path

import attrs
import numpy as np

import ambigrid
from ambigrid_plugins.ambiguity import Wasserstein


def with_samples(study: ambigrid.Study, count: int) -> ambigrid.Study:
    random = np.random.default_rng(0)

    def sampled(factor: ambigrid.Factor, periods: int) -> ambigrid.Factor:
        days = random.uniform(np.array(factor.support_min), np.array(factor.support_max), (count, periods))
        return attrs.evolve(factor, samples=tuple(map(tuple, days.tolist())))

    scenarios = []
    for scenario in study.scenarios:
        sizes = (scenario.recourse or study.recourse).layout().factors
        factors = {name: sampled(factor, sizes[name]) for name, factor in scenario.uncertainty.items()}
        scenarios.append(attrs.evolve(scenario, uncertainty=factors))
    return attrs.evolve(study, scenarios=scenarios)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", default=Path(__file__).parents[1] / "ieee118/d4.toml")
    parser.add_argument("--samples", nargs=2, type=int, default=[20, 200])
    parser.add_argument("--radius", type=float, default=100)
    parser.add_argument("--build", nargs="*", default=[])
    parser.add_argument("--solve", action="store_true")
    arguments = parser.parse_args()
    plain = ambigrid.load_study(arguments.study)
    study = attrs.evolve(plain, ambiguity=Wasserstein(arguments.radius))
    ambigrid.validate(with_samples(study, 1))  # so that neither size pays for the imports
    if arguments.solve:
        first, second = ambigrid.solve(plain), ambigrid.solve(with_samples(study, arguments.samples[0]))
        print(f"as it is: {first.status}, {first.seconds:.1f} s")
        print(f"wasserstein: {second.status}, {second.seconds:.1f} s")
        return
    seconds = []
    for count in arguments.samples:
        sampled, began = with_samples(study, count), time.process_time()
        result = ambigrid.evaluate(sampled, dict.fromkeys(arguments.build, 1), workers=1)
        seconds.append(time.process_time() - began)
        print(
            f"{count:5} samples: {seconds[-1]:7.1f} processor seconds, {len(result.iterations)} rounds, "
            f"{result.status}, {result.lower_bound:,.0f} to {result.upper_bound:,.0f}"
        )
    few, many = arguments.samples
    print(f"{many / few:g} times the samples take {seconds[1] / seconds[0]:.1f} times as long")


if __name__ == "__main__":
    main()
