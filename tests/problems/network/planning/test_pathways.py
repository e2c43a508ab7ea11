"""Plans over investment years: their costs against a program that is written apart, and what they report."""

import json
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from problems.network.planning.small_pathways import least_cost, loaded, random_pathway, written
from scipy import stats
from typer.testing import CliRunner

import stochnet_pyomo as sn
from stochnet_pyomo.cli.main import app

pytestmark = pytest.mark.filterwarnings("ignore:these can fail")
GROWING = """
param problem := network_design; param p := 0.9; param discount_rate := 0.1;
param : YEARS : year_demand_scale := 2032 1.5  2030 1  2036 2;
param : NODES : demand_mean demand_sd demand_family node_cost node_lifetime := town 100 10 gamma 3 4;
param node_year_cost := town 2036 1;
"""


def from_text(text, folder, **options):
    (folder / "case.dat").write_text(text)
    return sn.load(folder / "case.dat", **options)


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    plan, folder = random_pathway(4, eue=3, storage=False), tmp_path_factory.mktemp("pathway")
    model = loaded(plan, folder)
    return plan, model, sn.solve(model), folder


def test_a_pathway_under_a_standard_costs_what_the_whole_program_does(solved):
    plan, model, result, _ = solved
    assert result.meets_p and result.problem == "network_design"
    assert result.cost == pytest.approx(least_cost(plan), rel=1e-3)
    assert 0.995 * result.cost <= result.lower_bound.value <= least_cost(plan) * (1 + 1e-7)
    assert pyo.value(model.cost) == pytest.approx(result.cost, rel=1e-9)
    assert sum(sum(own.values()) for own in result.costs.values()) == pytest.approx(result.cost, rel=1e-9)


def test_what_stands_is_what_was_built_and_has_not_worn_out(solved):
    plan, _, result, _ = solved
    assert list(result.built) == list(result.pathway) == [str(year) for year in plan.years]
    for year in plan.years:
        for name, size in result.pathway[str(year)]["design"]["candidate_capacity"].items():
            alive = (str(built) for built in plan.years if 0 <= year - built < plan.lifetimes[name])
            assert size == pytest.approx(sum(result.built[built]["candidate_capacity"][name] for built in alive))
    assert result.design == result.pathway[str(plan.years[-1])]["design"]


def test_random_demand_grows_and_capacity_that_wears_out_is_built_again(tmp_path):
    result, needed = sn.solve(from_text(GROWING, tmp_path)), stats.gamma(100).ppf(0.9)
    built = {year: own["node_capacity"]["town"] / needed for year, own in result.built.items()}
    assert built == pytest.approx({"2030": 1, "2032": 0.5, "2036": 2}, rel=2e-3)
    yearly = [3, 3, 4.5, 4.5, 4.5, 4.5, 2, 2, 2, 2]  # The last year lasts as long as the one before it.
    assert result.cost == pytest.approx(needed * np.polyval(yearly[::-1], 1 / 1.1), rel=2e-3)


def test_each_year_is_evaluated_with_its_own_design_and_system(solved):
    plan, model, result, folder = solved
    result.to_json(folder / "result.json")
    (folder / "built.json").write_text(json.dumps({"built": result.built}))
    every = sn.evaluate(model, result)
    for year in plan.years:
        (standard,) = result.pathway[str(year)]["standards"]
        for design in (None, result, folder / "result.json", folder / "built.json"):
            found = sn.evaluate(model, design, year=year)
            assert found.meets_p and found.eue.estimate == pytest.approx(standard["reached"]["estimate"], rel=1e-6)
        assert every.indices_by_year[str(year)]["eue"] == found.eue.to_dict()
    assert every.meets_p and every.eue == found.eue and every.built == result.built


def test_an_evaluation_names_the_years_that_miss(solved):
    plan, model, result, folder = solved
    (folder / "less.json").write_text(json.dumps({"built": dict(list(result.built.items())[:2])}))
    found = sn.evaluate(model, folder / "less.json")
    assert not found.meets_p and f"The standard is missed in {plan.years[-1]}." in found.to_html()


def test_the_commands_take_a_year(solved):
    plan, model, result, folder = solved
    result.to_json(folder / "stored.json")
    common = [str(folder / "pathway.dat"), "--design", str(folder / "stored.json"), "--json", "-", "--year"]
    first, run = plan.years[0], CliRunner().invoke
    evaluated = json.loads(run(app, ["evaluate", *common, str(first)]).stdout)
    assert evaluated["design"] == result.pathway[str(first)]["design"]
    credited = json.loads(run(app, ["credit", "--resource", "coal", *common, str(first)]).stdout)
    assert credited["year"] == first and credited["index_with"]["estimate"] == pytest.approx(
        evaluated["eue"]["estimate"]
    )
    with pytest.raises(sn.InputError, match=f"1999 is not an investment year. Give one of {first}"):
        sn.evaluate(model, year=1999)


def test_the_answer_goes_year_by_year(solved):
    plan, _, result, _ = solved
    table = result.to_frame("pathway").set_index(["kind", "name", "year"])["value"].sort_index()
    assert table["figure", "discounted cost"].sum() == pytest.approx(result.cost)
    assert table["index", "EUE"].max() <= plan.eue * plan.scale * (1 + 1e-9)
    assert table["stands", "units steam"].tolist() == pytest.approx([25 * plan.scale] * 3)
    page = pickle.loads(pickle.dumps(result)).to_html()
    assert all(
        f"{title}, year by year" in page for title in ("What stands", "What is built", "Cost of a year", "Indices")
    )
    heights = [bar.get_height() for bar in result.plot_pathway(show="cost").patches]
    assert sum(heights) == pytest.approx(table["figure", "cost of a year"].sum())


def test_a_technology_has_one_colour_in_what_stands_and_what_is_built(solved):
    def colours(show):
        legend = solved[2].plot_pathway(show=show).get_legend()
        pairs = zip(legend.get_texts(), legend.legend_handles, strict=True)
        return {text.get_text(): patch.get_facecolor() for text, patch in pairs if text.get_text() != "peak load"}

    assert set() < set(colours("built").items()) < set(colours("capacity").items())


def test_listings_of_one_network_refuse_a_pathway(tmp_path):
    (tmp_path / "case.dat").write_text(GROWING)
    done = CliRunner().invoke(app, ["inequalities", str(tmp_path / "case.dat")])
    assert isinstance(done.exception, sn.InputError) and "each of the YEARS has its own" in str(done.exception)


def test_a_changed_param_and_a_copy_of_the_model_are_solved_as_they_are_now(tmp_path):
    plan = random_pathway(5)
    model = pickle.loads(pickle.dumps(loaded(plan, tmp_path).clone()))
    model.discount_rate = plan.rate = 0.2
    model.candidate_lifetime["solar"] = plan.lifetimes["solar"] = 1
    model.unit_retirement_year["coal"] = plan.retirement = 2030
    assert sn.solve(model).cost == pytest.approx(least_cost(plan), rel=1e-4)


def test_pyomos_own_reader_builds_the_same_pathway(tmp_path, monkeypatch):
    plan = random_pathway(2)
    monkeypatch.chdir(tmp_path)
    model = sn.network_design_model().create_instance(str(written(plan, tmp_path)))
    assert sn.solve(model).cost == pytest.approx(least_cost(plan), rel=1e-4)


def test_the_price_of_emissions_is_in_the_money_of_their_own_year(tmp_path):
    plan = random_pathway(1, emissions=[1e4, 1e4, 150.0], rate=0.07, unit_size=0)
    result, cost = sn.solve(loaded(plan, tmp_path)), least_cost(plan)
    plan.emissions[-1] += 0.01
    last = result.pathway[str(plan.years[-1])]
    slope = (cost - least_cost(plan)) / (0.01 * plan.scale) / last["weight"]
    assert slope > 0 and last["dispatch"]["emissions"]["price"] == pytest.approx(slope, rel=1e-3)


def test_a_year_that_cannot_be_met_is_named(tmp_path):
    result = sn.solve(from_text(GROWING + "param node_max := town 200;", tmp_path))
    assert result.status == "infeasible" and "in 2036" in result.message and "2032" not in result.message
    assert "<h1" in result.to_html()
    plan = random_pathway(2, emissions=[1e4, 1.0, 1e4], storage=False)
    result = sn.solve(loaded(plan, tmp_path))
    assert result.status == "infeasible" and f"in {plan.years[1]}." in result.message


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2032 1.5", "soon 1.5", "YEARS holds 'soon'"),
        ("2032 1.5", "2032 0", r"year_demand_scale\[2032\] is 0; it must be above 0"),
        ("rate := 0.1", "rate := 6", "discount_rate is 6; it must be a share"),
        ("gamma 3 4", "gamma 3 0", r"node_lifetime\[town\] is 0"),
        ("gamma 3 4", "gamma . 4", r"node_year_cost\[town, 2030\] is missing, and there is no node_cost"),
        ("town 2036 1;", "town 2037 1;", "2037"),
        ("param p", "param year_span := 2030 3; param p", "reaches into 2032"),
        ("param p", "param year_span := 2036 2.5; param p", "a whole number of years"),
    ],
)
def test_a_fault_in_the_years_names_its_file_and_its_repair(tmp_path, old, new, words):
    with pytest.raises(sn.InputError, match=rf"case\.dat.*{words}"):
        from_text(GROWING.replace(old, new, 1), tmp_path)


def test_lifetimes_without_years_get_a_warning(tmp_path):
    text = "param problem := network_design; param p := 0.9; param : NODES : demand_mean node_lifetime := town 1 5;"
    with pytest.warns(sn.InputWarning, match="there are no YEARS, so these have no effect: node_lifetime"):
        from_text(text, tmp_path)


def test_a_row_for_the_one_dispatch_is_refused_where_each_year_has_its_own(tmp_path):
    model = sn.network_design_model()
    model.ramp = pyo.Constraint(model.dispatch.PERIODS, rule=lambda m, t: m.dispatch.unit_output["coal", t] <= 1)
    with pytest.raises(sn.InputError, match=r"constraint ramp .* each dispatch\[year\]"):
        sn.load(written(random_pathway(2), tmp_path), model)


def test_an_older_model_keeps_its_own_years(tmp_path):
    model = sn.network_design_model()
    for name in ("YEARS", "discount_rate", "in_year", "year_span"):
        model.del_component(name)
    model.YEARS, model.discount_rate = pyo.Set(), pyo.Param()
    model.in_year = pyo.Var(model.YEARS, within=pyo.NonNegativeReals)
    model.staged = pyo.Constraint(rule=lambda m: m.node_capacity["town"] == sum(m.in_year.values()) * m.discount_rate)
    text = "param problem := network_design; param p := 0.5; set YEARS := a b; param discount_rate := 2;"
    result = sn.solve(from_text(text + "param : NODES : demand_mean node_cost := town 10 3;", tmp_path, model=model))
    assert result.cost == pytest.approx(30) and result.built is None and "built" not in result.to_dict()
