"""The standard release rule against a plain simulation, the sequent peak, a grid search and published sizes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems.reservoirs.plain_river import random_case

import stochnet_pyomo as sn

seeds = st.integers(0, 10**6)


@given(seeds)
def test_the_simulation_is_the_manuals(seed):
    case = random_case(seed)
    sizes = dict(zip(case.sites, np.random.default_rng(seed).uniform(0, 25, len(case.sites)), strict=True))
    evaluation, plain = sn.evaluate(case.model(), {"capacity": sizes}), case.run(sizes)
    sites = evaluation.to_dict()["sites"]
    storage = np.array([sites[site]["storage_quantiles"]["50"] for site in case.sites]).T
    assert storage == pytest.approx(plain["storage"], abs=1e-8)
    assert evaluation.reliability.estimate == pytest.approx(case.reliability(sizes))


@given(seeds)
def test_water_is_conserved(seed):
    case = random_case(seed, extras=False)
    case.options["evaporation_share"] = dict.fromkeys(case.sites, 0.03)
    sizes = dict(zip(case.sites, np.random.default_rng(seed).uniform(1, 25, len(case.sites)), strict=True))
    sites, periods = sn.evaluate(case.model(), {"capacity": sizes}).to_dict()["sites"], len(case.inflow)
    (mouth,) = (site for site in case.sites if not case.way_down(site))
    gone = periods * sites[mouth]["spill"]["estimate"]
    for site, own in sites.items():
        delivered = own["volume_reliability"]["estimate"] * case.demand[site]
        gone += periods * (delivered + own["evaporation"]["estimate"]) + own["storage_quantiles"]["50"][-1]
    assert gone == pytest.approx(sum(sizes.values()) + case.inflow.to_numpy().sum())


@given(seeds)
@settings(max_examples=15)
def test_certainty_gives_the_sequent_peak(seed):
    case = random_case(seed, sites=1, periods=60, extras=False, p=1)
    deficit = peak = 0.0
    for inflow in case.inflow["a"]:
        deficit = max(deficit + case.demand["a"] - inflow, 0)
        peak = max(peak, deficit)
    result = sn.solve(case.model())
    assert result.status == "optimal"
    assert result.design["capacity"]["a"] == pytest.approx(peak, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("criterion", ["time", "annual", "volume"])
@pytest.mark.parametrize(("seed", "sites"), [(1, 2), (2, 2), (3, 3)])
def test_a_small_tree_is_as_cheap_as_a_grid_search(seed, sites, criterion):
    p = {"time": 0.92, "annual": 0.75, "volume": 0.98}[criterion]
    case = random_case(seed, sites, 48, extras=seed == 2, criterion=criterion, p=p)
    result, best = sn.solve(case.model(most=60)), case.cheapest_on_a_grid(60, 120 if sites == 2 else 28)
    assert result.meets_p
    assert case.reliability(result.design["capacity"]) >= p - 1e-9
    assert result.lower_bound.value <= best + 1e-6
    assert result.cost <= 1.01 * best + 1e-6


@pytest.mark.parametrize(("water", "money"), [(1e-6, 1e9), (1e9, 1e-6)])
def test_units_change_nothing(water, money):
    case = random_case(2, 2, 48)
    usual, scaled = sn.solve(case.model()), sn.solve(case.in_units(water, money).model())
    assert (scaled.status, scaled.cost / money) == (usual.status, pytest.approx(usual.cost, rel=2e-3))


def test_resilience_and_vulnerability_of_a_known_drought():
    case = random_case(0, 1, 12, extras=False)
    case.inflow["a"], case.demand["a"] = [5, 1, 1, 2, 9, 9, 0, 0, 9, 9, 9, 9], 4
    # With 3 in store, the months lack 0 0 3 2 0 0 1 4, and then nothing.
    site = sn.evaluate(case.model(), {"capacity": {"a": 3}}).to_dict()["sites"]["a"]
    found = {name: site[name]["estimate"] for name in ("resilience", "vulnerability", "annual_reliability", "spill")}
    assert found == pytest.approx({"resilience": 0.5, "vulnerability": 3.5, "annual_reliability": 0, "spill": 25 / 12})
    assert site["critical_drought"]["deficit"] == pytest.approx(8)


@pytest.mark.parametrize(
    ("downstream", "named"), [({"a": "b", "b": "a"}, "loop"), ({"a": "a"}, "loop|itself"), ({"a": "bb"}, "bb")]
)
def test_a_bad_river_is_refused_by_name(downstream, named):
    with pytest.raises(sn.InputError, match=named):
        sn.solve(random_case(0, 2, extras=False, downstream=downstream).model())


@pytest.mark.parametrize(
    ("name", "changes", "size"),
    [
        ("rivendell", {}, 2_503_180.76),  # As the R package wateres has it.
        ("resx", {}, 1106.450),
        ("resx", {"p": 1}, 3199.267),
        ("resx", {"criterion": "annual", "p": 0.9}, 1401.727),
        ("resx", {"criterion": "volume", "p": 0.98}, 1332.620),
        ("resx", {"evaporation_share[dam]": 0.005}, 1198.423),
    ],
)
def test_public_records(third_party, name, changes, size):
    result = sn.solve(sn.load(third_party / "instances" / f"{name}.dat", overrides=changes))
    assert (result.status, result.cost) == ("optimal", pytest.approx(size, rel=1e-4))
    assert "one draw of history" in " ".join(result.notes)


def test_the_yield_of_a_given_capacity(third_party):
    found = sn.evaluate(sn.load(third_party / "instances" / "resx.dat"), {"capacity": {"dam": 1000}})
    assert found.to_dict()["sites"]["dam"]["yield"]["estimate"] == pytest.approx(139.963, rel=1e-4)


@pytest.mark.parametrize("k", [1, 8])
def test_the_water_balance_bounds_the_dissertations_chain(data, k):
    result = sn.solve(sn.load(data / "two_reservoirs.dat", overrides={"k": k}))
    assert result.lower_bound.proved
    assert 0.9 * result.cost < result.lower_bound.value <= result.cost
