"""Random systems that mix factors, maintenance, forecast error, reserve, responses and weather years."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems.network.sequential.small_systems import holds
from problems.network.varying.mixed_systems import Mixed

import stochnet_pyomo as sn
from stochnet_pyomo.grid.sequential.annual import Measure, annual
from stochnet_pyomo.grid.sequential.inputs import FixedInputs, SimulationInputs
from stochnet_pyomo.grid.sequential.simulation import Years
from stochnet_pyomo.probability.sampling import Block
from stochnet_pyomo.problems.network.inputs.vocabulary import read_study

pytestmark = pytest.mark.filterwarnings("ignore")
SEEDS = st.integers(0, 10**6)


def agrees(found, mixed, *, exact):
    """Compare the indices of the system and of each weather year."""
    by_year = mixed.indices()
    years = found.indices["weather_years"].values() if mixed.years > 1 else [found.indices]
    for own, right in [*zip(years, by_year, strict=True), (found.indices, np.average(by_year, 0, mixed.weights))]:
        for name, value in zip(("lole", "eue"), right, strict=True):
            index = sn.Estimate(**own[name])
            assert index.exact or not exact
            assert index.estimate == pytest.approx(value, abs=1e-7) or (not index.exact and holds(index, value))


@settings(max_examples=60)
@given(seed=SEEDS, nodes=st.integers(1, 2), length=st.sampled_from([6, 60]), wraps=st.booleans())
def test_the_operating_rule_where_nothing_is_random(tmp_path_factory, seed, nodes, length, wraps):
    mixed = Mixed(seed, nodes=nodes, length=length, failing=0, error=False, wraps=wraps)
    if length > 24:  # Quiet days, which the simulation skips.
        for load in mixed.load.values():
            load[20:50] = [0] * 30
    agrees(sn.evaluate(mixed.model(tmp_path_factory.mktemp("case"))), mixed, exact=True)


@settings(max_examples=15)
@given(seed=SEEDS, nodes=st.integers(1, 2))
def test_without_storage_the_indices_are_exact(tmp_path_factory, seed, nodes):
    mixed = Mixed(seed, nodes=nodes, length=4, stored=False)
    found = sn.evaluate(mixed.model(tmp_path_factory.mktemp("case")), samples=4000)
    agrees(found, mixed, exact=nodes == 1 or not mixed.reserve)


@settings(max_examples=10)
@given(seed=SEEDS, nodes=st.integers(1, 2))
def test_the_simulation_holds_the_exact_chain(tmp_path_factory, seed, nodes):
    mixed = Mixed(seed, nodes=nodes, length=4, failing=2)
    mixed.carry &= not mixed.error  # The states of two years with their errors are too many to list quickly.
    agrees(sn.evaluate(mixed.model(tmp_path_factory.mktemp("case")), samples=40_000), mixed, exact=False)


@settings(max_examples=8)
@given(seed=SEEDS, wraps=st.booleans())
def test_dc_flow_follows_the_same_rule(tmp_path_factory, seed, wraps):
    """Two equal lines side by side make a loop, but carry what one line of twice the size would."""
    mixed = Mixed(seed, failing=0, error=False, lossy=False, wraps=wraps)
    tie = mixed.arcs["tie"]
    mixed.arcs = dict.fromkeys(("one", "other"), tie | {"existing": tie["existing"] / 2, "reactance": 1})
    model = mixed.model(tmp_path_factory.mktemp("case"), "param eue := 0.001; param flow_model := dc;")
    mixed.arcs = {"tie": tie}
    found = sn.evaluate(model)
    assert [found.lole.estimate, found.eue.estimate] == pytest.approx(mixed.overall(), abs=1e-3)


@settings(max_examples=10)
@given(seed=SEEDS)
def test_the_control_variates_have_the_means_that_they_claim(tmp_path_factory, seed):
    mixed = Mixed(seed, nodes=1, length=6, failing=4)
    mixed.units["g0"] |= {"outage_rate": 0.1, "derated_rate": 0.1, "derated_capacity": 4, "repair_time": 3}
    mixed.units["g0"].pop("repair_factor", None)
    study = read_study(mixed.model(tmp_path_factory.mktemp("case")))
    inputs = SimulationInputs(FixedInputs(study.system), study.existing, controlled=True)
    drawn = annual(
        inputs, Years.drawn(Block(seed, "test", 0, 20_000), study.system.calendar), [Measure("eue")]
    ).controls
    errors = drawn.std(axis=0) / np.sqrt(len(drawn))
    assert (
        np.abs(drawn.mean(axis=0) - inputs.controls.means) <= 5 * errors + 1e-3 * inputs.controls.means + 1e-3
    ).all()
