import pyomo.environ as pyo
import pytest

import stochnet_pyomo as sn


def _covering(costs, demand, p=0.9, *, within=pyo.NonNegativeReals, most=None, **options):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(costs)), within=within, bounds=(None, most))
    m.cost = pyo.Objective(expr=sum(cost * m.x[at] for at, cost in enumerate(costs)))
    m.service = sn.ChanceConstraint(supply=m.x, demand=demand, p=p, **options)
    return m


@pytest.fixture(scope="session")
def covering():
    """Makes the model: least cost . x with P(x >= demand) >= p."""
    return _covering


@pytest.fixture(scope="session")
def root(data):
    return data.parent
