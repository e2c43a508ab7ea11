import os
from pathlib import Path

import pyomo.environ as pyo
import pytest
from hypothesis import HealthCheck, settings

import stochnet_pyomo as sn

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    return ROOT / "data"


@pytest.fixture(scope="session")
def third_party():
    """The folder of other people's data sets, which the project does not ship."""
    folder = Path(os.environ.get("STOCHNET_TEST_DATA", ROOT.parent / "shared"))
    if not (folder / "public").is_dir():
        pytest.skip("third-party data sets are absent; STOCHNET_TEST_DATA names their folder")
    return folder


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
