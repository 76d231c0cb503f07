"""How to divide an order among products, before their demand is known."""

import linopy
import pandas as pd


def build(price: list[float], total: float) -> linopy.Model:
    products = pd.RangeIndex(1, len(price) + 1, name="product")
    m = linopy.Model()
    ordered = m.add_variables(lower=0, coords=[products], name="ordered")
    demand = m.add_variables(coords=[products], name="demand")
    unsold = m.add_variables(lower=0, coords=[products], name="unsold")
    m.add_constraints(ordered.sum() == total, name="total")
    m.add_constraints(unsold >= ordered - demand, name="surplus")
    m.add_objective(((unsold - ordered) * pd.Series(price, products)).sum())
    return m
