"""Parts of a model that nothing links are searched apart, and what is found of them adds up."""

import itertools

import pyomo.environ as pyo
import pytest
from methods.test_mixed_constraints import drawn, together
from scipy import stats
from seams import solve_adjusted

import stochnet_pyomo as sn

Z = stats.norm.ppf(0.9)


def shops():
    """Each of three shops stocks its own quantile. A fee and a fixed order belong to none."""
    model = pyo.ConcreteModel()
    model.stock = pyo.Var(range(3), bounds=(0, None))
    model.order = pyo.Var(bounds=(4, 9))
    model.profit = pyo.Objective(expr=500 - model.order - sum(model.stock.values()), sense=pyo.maximize)
    model.floor = pyo.Constraint(expr=model.stock[1] >= 40)
    for at in range(3):
        demand = stats.norm(10 * at + 10, 2)
        model.add_component(f"shop{at}", sn.ChanceConstraint(supply=model.stock[at], demand=demand, p=0.9))
    return model


def test_costs_bounds_and_prices_add_up():
    model, best = shops(), 500 - 4 - (10 + 2 * Z) - 40 - (30 + 2 * Z)
    result = sn.solve(model)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(best) == result.lower_bound.value
    assert pyo.value(model.profit) == pytest.approx(best) == result.history[-1].cost
    assert all(record.cost is None for record in result.history[:-1])
    assert result.marginal_costs == {"floor": pytest.approx(-1)}
    assert list(result.reliabilities) == ["shop0", "shop1", "shop2"]


def test_one_infeasible_part_makes_the_model_so_and_loads_nothing():
    model = shops()
    model.stock[2].setub(31)
    result = sn.solve(model)
    assert (result.status, model.stock[0].value) == ("infeasible", None)
    assert "32.56" in result.message


def test_every_part_has_a_design_when_no_time_is_left(tmp_path):
    result = sn.solve(together(drawn(tmp_path, ["network", "normal", "block"], 0)), time_limit=0)
    assert (result.status, result.stop_reason) == ("feasible", "time_limit")


def test_the_written_master_holds_the_rows_of_all_parts(tmp_path):
    model = shops()
    sn.solve(model)
    model.write(str(tmp_path / "master.lp"))
    text = (tmp_path / "master.lp").read_text()
    assert all(f"{mean + 2 * Z:.4f}"[:-1] in text for mean in (10, 20, 30))


@pytest.mark.parametrize(("most", "status"), [(90, "optimal"), (84, "no_design")])
def test_linked_parts_that_find_no_design_together_are_tried_apart(most, status):
    """The joint search is given no generators. Apart, the shops stock 85.1 in all."""
    model = shops()
    model.shelf = pyo.Constraint(expr=sum(model.stock.values()) <= most)
    plans = itertools.count()
    result = solve_adjusted(model, change=lambda generators: generators if next(plans) else [])
    assert result.status == status
