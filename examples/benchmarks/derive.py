"""Make a planning study out of any network, by one fixed recipe, to try strategies on unfamiliar cases.

    python examples/benchmarks/derive.py NETWORK DIR [--periods 8] [--candidates 30] [--factors 1]
        [--seed 0] [--cost 0.8]

Lines drawn at random, without splitting the network, become candidates that cost about `--cost` percent of a
day's operation each. With `--candidates 0` the network keeps its own. Units ramp 15% of their capacity an
hour. Each of two futures has its own uncertain regions.
"""

import argparse
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

import ambigrid

# Share of the peak load at midnight, 4:00, 8:00, ..., midnight.
DAY = [0.72, 0.62, 0.88, 0.93, 0.93, 0.97, 0.72]
# Load scale, and the swing of the regions' net demand as a share of their peak.
FUTURES = {"volatile": (0.9, 0.3), "growth": (0.97, 0.15)}


def simplify_generators(folder: Path) -> pd.DataFrame:
    """Linear costs, no must-run, and ramps."""
    units = pd.read_csv(folder / "generators.csv").query("capacity_mw > 0").set_index("name")
    if (folder / "cost_curves.csv").exists():
        curves = pd.read_csv(folder / "cost_curves.csv").groupby("generator")
        rise = curves.last() - curves.first()
        units["cost_per_mwh"] = (rise.cost_per_h / rise.mw).combine_first(units["cost_per_mwh"])
        (folder / "cost_curves.csv").unlink()
    units = units[["bus", "capacity_mw", "cost_per_mwh"]]
    units["ramp_up_mw_per_h"] = units["ramp_down_mw_per_h"] = 0.15 * units.capacity_mw
    units.to_csv(folder / "generators.csv")
    return units


def draw_candidates(
    folder: Path, count: int, typical_cost: float, random: np.random.Generator
) -> nx.MultiGraph:
    lines = pd.read_csv(folder / "lines.csv")[["name", "from_bus", "to_bus", "reactance_pu", "capacity_mw"]]
    graph = nx.MultiGraph([(line.from_bus, line.to_bus, line.name) for line in lines.itertuples()])
    if not count:
        return graph
    drawn = []
    for line in lines.sample(frac=1, random_state=random).itertuples():
        graph.remove_edge(line.from_bus, line.to_bus, line.name)
        if len(drawn) < count and nx.has_path(graph, line.from_bus, line.to_bus):
            drawn.append(line.Index)
        else:
            graph.add_edge(line.from_bus, line.to_bus, line.name)
    costs = (typical_cost * random.uniform(0.6, 1.4, len(drawn))).round()
    lines.loc[sorted(drawn)].assign(cost=costs).to_csv(folder / "candidates.csv", index=False)
    lines.drop(drawn).to_csv(folder / "lines.csv", index=False)
    return graph


def future_text(name: str, regions: list[pd.Series], profile: np.ndarray) -> str:
    scale, swing = FUTURES[name]
    head = [f'[[scenario]]\nname = "{name}"\nweight = 0.5\nrecourse.load_scale = {scale}']
    facts = []
    for number, load in enumerate(regions, start=1):
        mean, spread = scale * load.sum() * profile, swing * scale * load.sum()
        head.append(f"recourse.factors.region{number}.buses = {load.index.tolist()}")
        values = {
            "support_min": mean - spread,
            "support_max": mean + spread,
            "mean_min": 0.98 * mean,
            "mean_max": 1.02 * mean,
        }
        facts += [
            f"[scenario.uncertainty.region{number}]",
            *(f"{key} = {v.round(2).tolist()}" for key, v in values.items()),
        ]
    return "\n".join([*head, *facts])


def derive(
    network: Path, folder: Path, periods: int, candidates: int, factors: int, seed: int, cost: float = 0.8
) -> Path:
    random, tables = np.random.default_rng(seed), folder / "network"
    ambigrid.convert(network, tables)
    units = simplify_generators(tables)
    load = pd.read_csv(tables / "buses.csv", index_col="bus").load_mw
    price = np.average(units.cost_per_mwh, weights=units.capacity_mw)
    graph = draw_candidates(tables, candidates, cost / 100 * 24 * 0.8 * load.sum() * price, random)
    profile = np.interp((np.arange(periods) + 0.5) * 24 / periods, np.arange(0, 25, 4), DAY).round(4)
    text = [
        f'format = 1\nname = "{folder.name}"\n[recourse]\nnetwork = "network"',
        "shed_cost = 1000\nspill_cost = 100",
        f"period_hours = {[24 / periods] * periods}\nload_profile = {profile.tolist()}",
    ]
    for name in FUTURES:
        # The 40% of the loads that are nearest to a random bus, cut into one region per factor.
        near = load[list(nx.bfs_tree(graph, random.choice(sorted(graph))))]
        near = near[near > 0]
        regions = [near.iloc[part] for part in np.array_split(np.arange(int(0.4 * len(near))), factors)]
        text.append(future_text(name, regions, profile))
    (folder / "study.toml").write_text("\n".join(text) + "\n")
    return folder / "study.toml"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", type=Path)
    parser.add_argument("folder", type=Path)
    for option, default in (("periods", 8), ("candidates", 30), ("factors", 1), ("seed", 0), ("cost", 0.8)):
        parser.add_argument(f"--{option}", type=type(default), default=default)
    print(derive(**vars(parser.parse_args())))
