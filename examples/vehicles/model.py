"""How many vehicles to send to each region, before its demand is known."""

import linopy
import pandas as pd


def build(revenue: list[float], cost: float, fleet: float) -> linopy.Model:
    regions = pd.RangeIndex(1, len(revenue) + 1, name="region")
    earned = pd.Series(revenue, regions)
    m = linopy.Model()
    sent = m.add_variables(lower=0, coords=[regions], name="sent")
    demand = m.add_variables(coords=[regions], name="demand")
    idle = m.add_variables(lower=0, coords=[regions], name="idle")
    m.add_constraints(sent.sum() <= fleet, name="fleet")
    m.add_constraints(idle >= sent - demand, name="surplus")
    m.add_objective((sent * (cost - earned) + idle * earned).sum())
    return m
