"""A problem that the package has never heard of is solved, reported and swept."""

import math
import pickle
from functools import partial

import numpy as np
import pyomo.environ as pyo
import pytest

import stochnet_pyomo as sn
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.modelling.component import chance_block
from stochnet_pyomo.modelling.problem import Plan, Problem, named_values, target
from stochnet_pyomo.probability.estimates import exactly
from stochnet_pyomo.probability.oracle import Oracle, Probe, Violations
from stochnet_pyomo.probability.simulator import FailureSimulator
from stochnet_pyomo.report.part import Part
from stochnet_pyomo.report.pieces import Records, Table
from stochnet_pyomo.report.terminal import print_result

BANKS = ("north", "south")


def overflows(heights, floor, normals, block):
    excess = block.rng("floods").exponential(size=(block.count, len(heights))) - heights
    excess = excess[excess.max(axis=1) > floor]
    return Violations(excess.max(axis=1), np.eye(len(heights))[excess.argmax(axis=1)] if normals else None)


class Floods(Oracle):
    """Each bank's flood is exponential with mean 1, and no dike may be overtopped."""

    scale, width = np.ones(2), 2

    def probe(self, capacities, floor, *, normals):
        return Probe(partial(overflows, capacities, floor, normals))


class Dikes(Problem):
    kind = "dikes"

    def __init__(self, name, height, p):
        self.constraint = RiskConstraint(name, [height[bank] for bank in BANKS], FailureSimulator(Floods(), target(p)))

    def plan(self, method, *, alone):
        return Plan(searched=True)

    def design(self, capacities):
        return {"height": dict(zip(BANKS, capacities.tolist(), strict=True))}

    def capacities_of(self, design):
        return named_values(design, "height", BANKS)

    def indices(self, capacities, sampler, samples):
        return {"mean_overflow": exactly(np.exp(-capacities).sum()).to_dict()}

    def layout(self):
        return {"nodes": list(BANKS), "periods": 1}  # Keys that the package's own problems use otherwise.


class DikePart(Part):
    def system(self):
        return [("river", f"{len(self.layout['nodes'])} banks")]

    def success(self):
        return "the land stays dry"

    def index_tables(self, most):
        return [Table("Floods", ["bank", "years apart"], [[bank, f"{years:.0f}"] for bank, years in self.returns()])]

    def records(self):
        return {"floods": Records(["bank", "years"], self.returns())}

    def returns(self):
        return [(bank, math.exp(height)) for bank, height in self.design["height"].items()]


class ShownDikes(Dikes):
    part_type = DikePart


def river(problem):
    model = pyo.ConcreteModel()
    model.height = pyo.Var(BANKS, bounds=(0, 30))
    model.cost = pyo.Objective(expr=sum(model.height.values()))
    model.dry = chance_block((), problem, height=model.height, p=0.9)
    return model


def least_cost(p):
    return -2 * math.log(1 - math.sqrt(p))


def test_it_needs_no_report_of_its_own(capsys):
    model = river(Dikes)
    result = sn.solve(model)
    assert (result.problem, result.status) == ("dikes", "feasible")
    assert least_cost(0.9) <= result.cost <= 1.015 * least_cost(0.9)
    heights = result.design["height"]
    assert dict(zip(result.to_frame().name, result.to_frame().total, strict=True)) == heights
    overflow = result.to_frame("indices").set_index("measure").estimate["mean_overflow"]
    assert overflow == pytest.approx(sum(math.exp(-height) for height in heights.values()))
    print_result(result)
    for text in (capsys.readouterr().out, result.to_html()):
        assert all(words in text for words in ("north", "mean_overflow", "meets p = 0.9"))
    assert result.to_html().count("<svg") == 2
    assert sn.evaluate(model, result, samples=2000).design == result.design
    with pytest.raises(sn.InputError, match="no network constraint"):
        result.plot_network()


def test_its_own_part_shows_it_even_after_pickling():
    echoed = []
    result = pickle.loads(pickle.dumps(sn.solve(river(ShownDikes), echo=echoed.extend)))
    assert echoed == [("river", "2 banks")]
    assert all(words in result.to_html() for words in ("the land stays dry", "years apart", "2 banks"))
    assert list(result.to_frame("floods").years) == [math.exp(height) for height in result.design["height"].values()]


def test_it_is_swept():
    curve = sn.sweep(river(Dikes), "p", [0.8, 0.9, 0.95])
    frame = curve.to_frame()
    assert list(frame.cost) == pytest.approx([least_cost(p) for p in curve.values], rel=0.015)
    assert list(frame["height north"] + frame["height south"]) == pytest.approx(list(frame.cost))
    assert "found at 3 of 3 values" in curve.to_html()
