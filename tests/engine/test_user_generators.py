import math
import re

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import optimize, stats

import stochnet_pyomo as sn

LAW = stats.norm(10, 2)
CORRELATED = stats.multivariate_normal([10, 10], [[4, 2], [2, 4]])


def at_least_fifteen(view):
    if view.value(view.model.x[0]) < 15 - 1e-7:
        return [sn.Row("floor", view.model.x[0] >= 15)]
    return None


@pytest.mark.parametrize("demand", [LAW, stats.poisson(7), CORRELATED])
def test_a_lazy_constraint_gives_what_the_written_one_does(covering, demand):
    lazy, written = covering([1, 1], demand), covering([1, 1], demand)
    written.floor = pyo.Constraint(expr=written.x[0] >= 15)
    result = sn.solve(lazy, generators=[at_least_fifteen])
    assert result.meets_p
    assert lazy.x[0].value >= 15 - 1e-6
    assert result.cost == pytest.approx(sn.solve(written).cost, rel=2e-3)


def test_the_documented_decomposition_against_the_full_model(root):
    page, names = (root / "docs" / "how-to" / "plugins.md").read_text(encoding="utf-8"), {}
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL)[:2]:
        exec(block, names)
    full, days = names["m"].clone(), names["days"]
    full.short = pyo.Var(range(len(days)), range(3), within=pyo.NonNegativeReals)
    full.bought = pyo.Constraint(full.short.index_set(), rule=lambda m, s, i: m.short[s, i] >= days[s, i] - m.stock[i])
    full.priced = pyo.Constraint(expr=full.rush >= names["PRICE"] * sum(full.short.values()) / len(days))
    assert names["result"].status == "optimal"
    assert names["result"].cost == pytest.approx(sn.solve(full).cost, rel=1e-4)


class CuttingPatterns(sn.Generator):
    needs_duals = True
    WIDTHS, ORDERS, ROLL = np.array([3, 5, 7]), np.array([25, 20, 15]), 16
    ALL = np.array([cuts for cuts in np.ndindex(6, 4, 3) if np.dot(cuts, [3, 5, 7]) <= 16])

    def column(self, cuts):
        return sn.Column(f"pattern {cuts}", cost=1, rows={f"order {at}": count for at, count in enumerate(cuts)})

    def start(self, view):
        rows = [sn.Row(f"order {at}", [(f"single {at}", 1)], count) for at, count in enumerate(self.ORDERS)]
        return sn.Proposal(columns=[sn.Column(f"single {at}", cost=1) for at in range(3)], rows=rows)

    def generate(self, view):
        worth = self.ALL @ [view.dual(f"order {at}") for at in range(3)]
        return sn.Proposal(columns=[self.column(self.ALL[worth.argmax()])]) if worth.max() > 1 + 1e-9 else None


def test_column_generation_beside_a_chance_constraint(covering):
    result = sn.solve(covering([1, 1], LAW), generators=[CuttingPatterns])
    rolls = optimize.linprog(np.ones(len(CuttingPatterns.ALL)), -CuttingPatterns.ALL.T, -CuttingPatterns.ORDERS).fun
    assert result.status == "optimal"
    assert result.cost == pytest.approx(rolls + 2 * LAW.ppf(0.9**0.5), rel=1e-4)


def test_found_by_entry_point(covering, tmp_path, monkeypatch):
    (tmp_path / "floor_plugin.py").write_text(
        "import stochnet_pyomo as sn\ndef floor(view):\n    return [sn.Row('floor', view.model.x[0] >= 15)]\n"
    )
    (info := tmp_path / "floor_plugin-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: floor-plugin\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[stochnet_pyomo.generators]\nfloor = floor_plugin:floor\n")
    monkeypatch.syspath_prepend(tmp_path)
    result = sn.solve(covering([1, 1], LAW), generators=["floor"])
    assert result.cost == pytest.approx(15 + LAW.ppf(0.9 / LAW.cdf(15)), rel=1e-4)
    with pytest.raises(sn.InputError, match="Did you mean 'floor'"):
        sn.solve(covering([1, 1], LAW), generators=["flor"])


def test_a_generator_that_raises_is_named_and_the_best_design_is_kept(covering):
    def fragile(view):
        if view.incumbent is not None:
            raise ZeroDivisionError("oops")
        return sn.Proposal(candidate=sn.Candidate([(variable, 20) for variable in view.model.x.values()]))

    m = covering([1, 1], LAW)
    with pytest.raises(sn.GeneratorError, match="fragile failed: ZeroDivisionError: oops") as caught:
        sn.solve(m, generators=[fragile])
    assert (caught.value.result.status, caught.value.result.cost, m.x[0].value) == ("feasible", 40, 20)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (lambda m: sn.Row("bad", m.x[0] * m.x[1] >= 1), "row 'bad' is not linear"),
        (lambda m: sn.Row("bad", [(m.x[0], math.nan)], 1), "'bad'"),
        (lambda m: sn.Row("bad", [("nowhere", 1)], 1), "no column named 'nowhere'"),
        (lambda m: sn.Row("bad", m.x[0]), "must be a relation"),
        (lambda m: m.x[0] >= 1, "not a Row"),
    ],
)
def test_a_malformed_row_names_its_generator(covering, row, words):
    def sloppy(view):
        return [row(view.model)]

    with pytest.raises(sn.GeneratorError, match=f"sloppy failed: .*{words}"):
        sn.solve(covering([1, 1], LAW), generators=[sloppy])
