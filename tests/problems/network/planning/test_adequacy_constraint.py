"""`AdequacyConstraint` in models that users write, against the builder and against outages written out."""

import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from problems.network.planning.small_plans import least_cost, loaded, random_plan
from seams import solve_adjusted

import stochnet_pyomo as sn

pytestmark = pytest.mark.filterwarnings("ignore:.*(rows are run|no repair time):stochnet_pyomo.InputWarning")
HOURS = pd.date_range("2031-03-01", periods=4, freq="h")
LOAD = pd.Series([60.0, 90, 120, 80], HOURS)


def own_model(plan):
    """The plan as a modeller might write it: totals apart from what is new, and profit in place of cost."""
    m, hours, periods = pyo.ConcreteModel(), plan.year / plan.periods, range(plan.periods)
    plants = dict(enumerate([*plan.units, *plan.candidates], -len(plan.units)))
    m.new = pyo.Var([0, 1], within=pyo.NonNegativeReals)
    m.total = pyo.Var([0, 1])
    m.output = pyo.Var(plants, periods, within=pyo.NonNegativeReals)
    m.rows = pyo.ConstraintList()
    for at in m.new:
        m.rows.add(m.total[at] == m.new[at])
    for t in periods:
        m.rows.add(sum(m.output[:, t]) == plan.load[t, 0])
        for at, own in plants.items():
            most = 0.9 * own["capacity"] if at < 0 else m.total[at] * (1 if at else plan.sun[t])
            m.rows.add(m.output[at, t] <= most)
    m.co2 = pyo.Constraint(
        expr=sum(hours * plants[at]["emission_rate"] * x for (at, _), x in m.output.items()) <= plan.emission_limit
    )
    fuel = sum(hours * plants[at]["marginal_cost"] * x for (at, _), x in m.output.items())
    m.profit = pyo.Objective(expr=-fuel - sum(plants[at]["cost"] * m.new[at] for at in m.new), sense=pyo.maximize)
    units = {f"old{at}": dict(capacity=own["capacity"], outage_rate=0.1) for at, own in enumerate(plan.units)}
    units |= {"sun": dict(capacity=m.total[0], availability=plan.sun), "firm": dict(capacity=m.new[1])}
    year = dict(periods_per_year=plan.year / plan.hours, hours_per_period=plan.hours)
    m.adequacy = sn.AdequacyConstraint(demand=plan.load[:, 0], units=units, eue=plan.eue, **year)
    return m


@pytest.mark.parametrize("fewest", [0, 10**9], ids=["decomposed", "whole"])
def test_a_users_model_reaches_the_optimum_of_the_outages_written_out(fewest):
    plan = random_plan(0, periods=24, nodes=1, storage=False, weights=None, emission_cost=0, shedding_cost=None)
    plan.eue, plan.unit_size = 0.002 * plan.load.mean() * plan.year, 0
    plan.emission_limit = 0.4 * plan.load.mean() * plan.year
    result, best = solve_adjusted(m := own_model(plan), fewest_operating=fewest), least_cost(plan)
    assert -result.cost == pytest.approx(best, rel=1e-3)
    assert -result.lower_bound.value <= best * (1 + 1e-7)
    assert pyo.value(m.profit) == pytest.approx(result.cost)
    assert m.co2.slack() > -1e-7 * plan.emission_limit
    assert result.details["cost_without_standards"] > result.cost
    plan.eue *= 1.002
    slope = (best - least_cost(plan)) / (plan.eue * 0.002 / 1.002)
    assert result.marginal_costs["eue"] == m.adequacy.shadow_prices["eue"] == pytest.approx(slope, rel=0.05)


def test_tables_of_every_kind_give_the_builders_indices(tmp_path):
    plan = random_plan(18, nodes=3, storage=True, weights=None, eue=1.0)
    sizes = "param candidate_existing := new0 {0} new1 0 new2 {0} new3 0; param storage_power_existing := battery0 {0};"
    builder = loaded(plan, tmp_path, (sizes + "param storage_energy_existing := battery0 {0};").format(9 * plan.scale))
    m = pyo.ConcreteModel()
    m.size = pyo.Var(initialize=3 * plan.scale)
    units = pd.DataFrame(plan.units, index=builder.UNITS)[["node", "capacity", "outage_rate"]]
    units.loc["new2"] = pd.Series({"node": 1, "capacity": 9 * plan.scale})
    units = units.astype({"node": int}).astype(object).assign(availability=None)
    units.loc["new0"] = pd.Series({"node": 0, "capacity": 3 * m.size, "availability": list(plan.sun)})
    storage = {name: value for name, value in plan.storage.items() if not name.endswith(("cost", "cyclic"))}
    arcs = {
        name: {"from": arc["tail"], "to": arc["head"], "capacity": m.size}
        | {field: arc[field] for field in ("one_way", "efficiency")}
        for name, arc in zip(builder.ARCS, plan.arcs, strict=True)
    }
    m.adequacy = sn.AdequacyConstraint(
        demand=pd.DataFrame(plan.load),
        units=units,
        storages={"battery0": dict(storage, power=3 * m.size, hours=1)},
        arcs=arcs,
        eue=1,
        periods_per_year=plan.year / plan.hours,
        hours_per_period=plan.hours,
    )
    m.chance_constraint = m.adequacy.clone()  # The streams of outages are keyed by this name.
    m.adequacy.deactivate()
    m.del_component(m.adequacy)
    ours, theirs = (sn.evaluate(model, samples=40).eue.estimate for model in (m, builder))
    assert ours == pytest.approx(theirs)
    assert ours > 0


def peaker_model(**arguments):
    m = pyo.ConcreteModel()
    m.size = pyo.Var(within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=10 * m.size)
    units = {"old": dict(capacity=100, outage_rate=0.1), "new": dict(capacity=m.size)}
    m.adequacy = sn.AdequacyConstraint(**{"demand": LOAD, "units": units, "eue": 5, "periods_per_year": 4, **arguments})
    return m


def test_the_price_of_a_standard_is_that_of_the_closed_form():
    # With 60 to 80 built, EUE is 0.1 (290 - 3 size).
    result = sn.solve(m := peaker_model(eue=8))
    assert m.size.value == pytest.approx(70, rel=1e-3)
    assert m.adequacy.shadow_prices == pytest.approx({"eue": 10 / 0.3}, rel=0.01)
    assert result.design["candidate_capacity"] == {"new": m.size.value}


def test_a_price_on_the_shortfall_needs_no_standard():
    m = peaker_model()
    m.short = pyo.Var(within=pyo.NonNegativeReals)
    m.del_component(m.adequacy)
    units = {"old": dict(capacity=100, outage_rate=0.1), "new": dict(capacity=m.size)}
    m.adequacy = sn.AdequacyConstraint(demand=LOAD, units=units, shortfall=m.short)
    m.cost.expr += 40 * 4 * m.short  # One more unit saves 4 in each short hour, so three must be short to pay for it.
    sn.solve(m)
    assert m.size.value == pytest.approx(80, rel=2e-3)


def test_several_standards_each_have_their_index_and_their_price():
    m = pyo.ConcreteModel()
    m.growth = pyo.Param([2030, 2040], initialize={2030: 1, 2040: 1.5}, mutable=True)
    m.added = pyo.Var([2030, 2040], within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=10 * m.added[2030] + 4 * m.added[2040])

    def units(m, year):
        new = sum(size for built, size in m.added.items() if built <= year)
        return {"old": dict(capacity=100, outage_rate=0.1), "new": dict(capacity=new)}

    m.adequacy = sn.AdequacyConstraint(
        [2030, 2040], demand=lambda m, year: LOAD * m.growth[year].value, units=units, eue=8, periods_per_year=4
    )
    result = sn.solve(m)
    assert [m.added[year].value for year in m.added] == pytest.approx([70, 47.5 + 5 / 6], rel=2e-3)
    assert result.marginal_costs == pytest.approx(
        {"adequacy[2030].eue": -6 / 0.3, "adequacy[2040].eue": -4 / 0.3}, rel=0.01
    )
    assert "EUE of adequacy[2040] " in repr(result)


def test_a_capacity_between_multiples_has_one_smaller_unit():
    m = peaker_model(units={"set": dict(capacity=130, unit_size=100, outage_rate=0.1)}, demand=[120] * 4)
    assert sn.evaluate(m).eue.estimate == pytest.approx(4 * (0.09 * 20 + 0.09 * 90 + 0.01 * 120))


def test_labels_win_over_position_and_params_are_read_again():
    m = peaker_model()
    m.share = pyo.Param(initialize=1.0, mutable=True)
    m.del_component(m.adequacy)
    sun = pd.Series([0.0, 0, m.share, 0], HOURS)[::-1]
    m.adequacy = sn.AdequacyConstraint(
        demand=LOAD, units={"sun": dict(capacity=120, availability=sun)}, eue=5, periods_per_year=4
    )
    copy = pickle.loads(pickle.dumps(m.clone()))
    copy.share = 0.5
    assert [sn.evaluate(own).eue.estimate for own in (m, copy)] == pytest.approx([230, 290])


def test_a_capacity_that_could_be_negative_is_not():
    m = peaker_model()
    m.size.domain = pyo.Reals
    m.del_component(m.adequacy)
    units = {"old": dict(capacity=200), "new": dict(capacity=m.size - 3)}
    m.adequacy = sn.AdequacyConstraint(demand=LOAD, units=units, eue=5, periods_per_year=4)
    assert sn.solve(m).cost == pytest.approx(30)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"eue": None}, "there is no standard"),
        ({"units": {"a": dict(capacity=5, outage=0.1)}}, "unit a has no field 'outage'.*outage_rate"),
        ({"units": {"a": dict(capacity=5, outage_rate=3)}}, "the outage_rate of unit a is 3"),
        ({"units": {"a": dict(capacity="big")}}, "capacity of unit a must be a single number"),
        ({"units": {"a": dict(outage_rate=0.1)}}, "the capacity of unit a is missing"),
        ({"units": {"a": 5}}, "unit a is given as 5"),
        ({"units": {"a": dict(capacity=5, availability=[1, 1])}}, "has 2 periods and the demand has 4"),
        ({"units": {"a": dict(capacity=5, availability=LOAD)}}, "availability of unit a is 60.0 in period 2031-03-01"),
        ({"units": {"a": dict(capacity=5, availability=LOAD.shift(freq="D") / 200)}}, "label '2031-03-02"),
        ({"units": {"a": dict(capacity=5, node="x")}}, "node of unit a is 'x', which is not a column of the demand"),
        ({"storages": {"b": dict(power=5)}}, "the energy of storage b is missing"),
        ({"storages": {"b": dict(power=5, hours=2, retention=0)}}, "the retention of storage b is 0"),
        ({"demand": LOAD.where(LOAD < 100)}, "the demand is nan in period 2031-03-01 02:00"),
        ({"demand": LOAD[::-1]}, "Sort it by time"),
        ({"demand": np.array([])}, "the demand is empty"),
        ({"demand": [1, 2], "periods_per_year": None}, "Add periods_per_year=8760"),
    ],
)
def test_bad_tables_are_refused_in_their_own_words(arguments, words):
    with pytest.raises(sn.InputError, match=f"^adequacy: .*{words}"):
        sn.solve(peaker_model(**arguments))
