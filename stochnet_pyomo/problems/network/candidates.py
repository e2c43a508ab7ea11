"""Technologies that may be built, several to a node."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from stochnet_pyomo.modelling.capacities import Capacities
from stochnet_pyomo.modelling.parameters import number, text

CANDIDATES = Capacities("candidate", "candidate_capacity", "CANDIDATES")


def declare_candidates(model: Any) -> None:
    model.CANDIDATES = pyo.Set(dimen=1, initialize=[])
    model.candidate_node = text(model.CANDIDATES, doc="where it would be built")
    model.candidate_outage_rate = number(model.CANDIDATES, default=0, doc="probability that one of its units is out")
    model.candidate_availability_file = text(doc="table of the share of its capacity that is available in each row")
    model.candidate_availability_column = text(model.CANDIDATES, doc="its column there; by default its name")
    CANDIDATES.declare(model)
