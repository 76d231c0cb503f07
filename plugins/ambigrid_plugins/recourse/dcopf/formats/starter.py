"""The commented study that `ambigrid init --network` writes."""

import json
import os
from pathlib import Path

from ambigrid_plugins.recourse.dcopf.network import Network

_STUDY = """\
# As it stands, this study dispatches the network's own load and builds the candidates that pay off.
# Remove the "#" before a setting to use it. `ambigrid validate` checks a study without solving it.
format = 1
name = {name}

[recourse]
plugin = "dcopf"
network = {network}
{format_options}
# Lines that may be built: name, from_bus, to_bus, reactance_pu, capacity_mw, cost.
# {candidates}
#candidates = "candidates.csv"

{periods}
# Both costs must cover the same time. With yearly candidate costs, count the periods this many times.
#operating_days = 365

# Per MWh of demand that is not served, and of surplus that is thrown away.
#shed_cost = 10000
#spill_cost = 10000

[solve]
# The plan is proven to cost at most this share more than the best one. Uncertain studies do well with 0.01.
gap = 1e-6
#time_limit = 600

[[scenario]]
name = "base"
weight = 1

# To plan for uncertain demand, first say where the uncertain factor acts.
#recourse.factors.demand.{where}

# Then say what is known of it, in MW: one number, or one for each period.
# These buses have {load:.6g} MW of load; the ranges are placeholders for your own.
#[scenario.uncertainty.demand]
#support_min = {support[0]:.6g}
#support_max = {support[1]:.6g}
#mean_min = {mean[0]:.6g}
#mean_max = {mean[1]:.6g}

# Or, in place of those ranges, derive them from a table with the columns timestamp and demand.
#[scenario.history]
#file = "history.csv"
"""
_MATPOWER = """
# "powermodels" takes x / (r^2 + x^2) as a branch's susceptance, and ignores taps and phase shifts.
#convention = "matpower"

# The pieces of a quadratic cost. The default is nearly exact; a few are far quicker under uncertainty.
#cost_segments = 10
"""
_PERIODS = """\
# The periods of a day, and the share of each bus's load in them. The default is one period of one hour.
#period_hours = [6, 6, 6, 6]
#load_profile = [0.7, 0.9, 1.0, 0.85]
"""
_LISTED_BUSES = 12


def starter_study(network: Network, source: Path, folder: Path) -> str:
    where, load = _example_factor(network)
    count, periods = len(network["candidates"]), len(network["periods"])
    return _STUDY.format(
        name=_quoted(source.resolve().stem),
        network=_quoted(_path_from(folder, source)),
        format_options=_MATPOWER if source.suffix.lower() == ".m" else "",
        candidates=f"The network has {count}; a file replaces them."
        if count
        else "The network has none yet.",
        periods=f"# The network brings its own periods, {periods} in all.\n" if periods else _PERIODS,
        where=where,
        load=load,
        support=sorted([0.8 * load, 1.2 * load]),
        mean=sorted([0.98 * load, 1.02 * load]),
    )


def _example_factor(network: Network) -> tuple[str, float]:
    """The area with the most load, or else the buses with the most."""
    buses = network["buses"]
    areas = buses[buses.area != ""].groupby("area").load_mw.sum()
    if len(areas):
        return f"area = {_quoted(areas.idxmax())}", float(areas.max())
    largest = buses.nlargest(_LISTED_BUSES, "load_mw")
    largest = largest[largest.load_mw > 0].sort_index()
    return f"buses = [{', '.join(map(_quoted, largest.bus))}]", float(largest.load_mw.sum())


def _path_from(folder: Path, source: Path) -> str:
    try:
        return Path(os.path.relpath(source.resolve(), folder.resolve())).as_posix()
    except ValueError:  # another drive
        return source.resolve().as_posix()


def _quoted(text: str) -> str:
    """JSON's escapes are TOML's too."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")
