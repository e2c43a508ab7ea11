"""The CVaR of a year's unserved energy, against distributions whose CVaR is known."""

import numpy as np
import pytest
from problems.network.sequential.small_systems import holds, store, system
from scipy import stats

import stochnet_pyomo as sn
from stochnet_pyomo.grid.sequential.tails import ShortYears, cvar


@pytest.mark.parametrize(("chance", "years"), [(0.01, 400), (0.05, 3000), (0.4, 60), (1.0, 1000)])
def test_the_interval_covers_the_cvar_of_a_heavy_tail(chance, years):
    """A year has a loss with this chance, and its size is then lognormal."""
    beyond = stats.norm.isf(min(0.05 / chance, 1))
    exact, rng, misses, widths = (
        chance * np.exp(0.5) * stats.norm.sf(beyond - 1) / 0.05,
        np.random.default_rng(0),
        0,
        [],
    )
    for _ in range(200):
        loss = rng.lognormal(size=rng.binomial(years, chance))
        found = cvar(ShortYears(loss, np.ones(len(loss)), 1.0, np.arange(len(loss)), years), 0.95, 1.0, exact=False)
        misses += not found.low <= exact <= found.high
        widths.append((found.high - found.low) / exact)
    assert misses <= stats.binom.ppf(0.999, 200, 0.01)
    assert years < 1000 or np.median(widths) < 1.2


@pytest.mark.parametrize(("extra", "second"), [("", 0.5), ("param carry_over := 1;", 0.5), ("WEIGHTS", 0.1)])
def test_the_cvar_counts_each_weather_year_by_its_weight(tmp_path, extra, second):
    """The unit is out in 8% of the hours, each by itself. A year has one hour of load: 10, or else 50."""
    extra = extra.replace("WEIGHTS", "param : WEATHER_YEARS : weather_year_weight := 1 9 2 1;")
    unit = {"unit_node": "a", "unit_capacity": 60, "unit_outage_rate": 0.08, "unit_repair_time": 1 / 0.92}
    extra = f"param lole := 1; param periods_per_year := 2; {extra}"
    model = system(tmp_path, {"a": [10, 0, 50, 0]}, extra=extra, UNITS={"g": unit}, STORAGES={"s": store(0, 0)})
    worst = 0.08 * second
    found = sn.evaluate(model, samples=40_000).eue_cvar
    assert holds(found, (50 * worst + 10 * (0.05 - worst)) / 0.05) and found.high < 1.25 * found.low
