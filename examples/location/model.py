"""Where to open warehouses, and how large, before the customers' demand is known."""

import pyomo.environ as pyo

OPENING_COST = [400, 414, 326]
CAPACITY_COST = [18, 25, 20]
SHIPPING_COST = [[22, 33, 24], [33, 23, 30], [20, 25, 27]]
USUAL_DEMAND = [206, 274, 220]
GREATEST_RISE = 40
GREATEST_CAPACITY = 800


def build(least_capacity: float = 0) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    sites = customers = range(3)
    m.open = pyo.Var(sites, domain=pyo.Binary)
    m.capacity = pyo.Var(sites, domain=pyo.NonNegativeReals)
    m.rise = pyo.Param(customers, initialize=0, mutable=True)
    m.shipped = pyo.Var(sites, customers, domain=pyo.NonNegativeReals)

    m.only_if_open = pyo.Constraint(sites, rule=lambda m, i: m.capacity[i] <= GREATEST_CAPACITY * m.open[i])
    m.enough = pyo.Constraint(expr=sum(m.capacity[i] for i in sites) >= least_capacity)
    m.supply = pyo.Constraint(sites, rule=lambda m, i: sum(m.shipped[i, :]) <= m.capacity[i])
    m.demand = pyo.Constraint(
        customers, rule=lambda m, j: sum(m.shipped[:, j]) >= USUAL_DEMAND[j] + GREATEST_RISE * m.rise[j]
    )
    m.cost = pyo.Objective(
        expr=sum(OPENING_COST[i] * m.open[i] + CAPACITY_COST[i] * m.capacity[i] for i in sites)
        + sum(SHIPPING_COST[i][j] * m.shipped[i, j] for i in sites for j in customers)
    )
    return m
