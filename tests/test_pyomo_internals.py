"""The private parts of Pyomo that pyomo_internals.py relies on. A failure says what a new Pyomo changed."""

import ast
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolverResults
from pyomo.version import version

from stochnet_pyomo import pyomo_internals as internals

PRIVATE = {
    "_rule": pyo.AbstractModel,
    "_constructed": pyo.AbstractModel,
    "_anonymous_sets": lambda: pyo.Param([1]),
    "_init_domain": pyo.Set,
    "_init_dimen": pyo.Set,
    "_validate": pyo.Param,
    "_units": pyo.Param,
    "_dense_initialize": pyo.Param,
    "_data": lambda: pyo.Param([1]),
}


def changed(what):
    return f"Pyomo {version} has changed {what}. Mend stochnet_pyomo/pyomo_internals.py."


@pytest.mark.parametrize("name", PRIVATE)
def test_the_attribute_is_still_there(name):
    holder = PRIVATE[name]()
    assert hasattr(holder, name), changed(f"{type(holder).__name__}.{name}")


def test_a_model_is_built_step_by_step():
    model = pyo.AbstractModel(rule=lambda m: setattr(m, "size", pyo.Param([1, 2], default=3)))
    internals.run_model_rule(model)
    assert model.component("size") is not None, changed("how a model's rule is kept (Model._rule)")
    assert len(internals.unnamed_sets(model.size)) == 1, changed("where index sets are kept (_anonymous_sets)")
    model.size.construct()
    internals.make_concrete(model)
    assert model.is_constructed(), changed("how a model is marked as built (_constructed)")


@pytest.mark.parametrize("mutable", [False, True])
def test_a_param_is_filled_at_once(mutable):
    m = pyo.ConcreteModel()
    m.size, m.ruled = pyo.Param(["a", "b"], mutable=mutable), pyo.Param(["a"], validate=lambda m, value, key: True)
    assert [internals.has_own_logic(m.size), internals.has_own_logic(m.ruled)] == [False, True], changed(
        "Param's options"
    )
    internals.store_unchecked(m.size, {"a": 4})
    assert pyo.value(m.size["a"]) == 4, changed("how a Param stores values (_data, ParamData._value)")
    assert not mutable or m.size["a"].name == "size[a]", changed("how an entry knows its index (ParamData._index)")


def test_results_find_their_variables():
    m, results, solution, symbols = pyo.ConcreteModel(), SolverResults(), Solution(), SymbolMap()
    m.x = pyo.Var()
    symbols.addSymbol(m.x, "first")
    solution.variable["first"] = {"Value": 2}
    results.solution.insert(solution)
    internals.attach_symbols(results, symbols)
    m.solutions.load_from(results)
    assert m.x.value == 2, changed("where results keep their symbol map (_smap)")


def test_transformations_leave_their_marks():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(0, 1))
    m.same = pyo.Constraint(expr=m.x[0] == m.x[1])
    aggregated, projected = pyo.TransformationFactory("contrib.aggregate_vars").create_using(m), m.clone()
    assert len(internals.aggregated_variables(aggregated)) == 2, changed("the block _var_aggregator_info")
    elimination = pyo.TransformationFactory("contrib.fourier_motzkin_elimination")
    elimination.apply_to(projected, vars_to_eliminate=[projected.x[0]])
    assert [internals.was_projected(each) for each in (m, projected)] == [False, True], changed(
        "the elimination's block"
    )


def test_no_other_module_reaches_into_pyomo():
    home = Path(internals.__file__)

    def reached(path):
        nodes = (
            node for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if isinstance(node, ast.Attribute)
        )
        return {node.attr for node in nodes if node.attr[0] == "_" and ast.unparse(node.value) != "self"}

    private = {name for name in reached(home) if not name.startswith("__")}
    others = [path for path in home.parent.rglob("*.py") if path != home]
    assert [(path.name, reached(path) & private) for path in others if reached(path) & private] == []


def test_scipy_is_imported_without_its_statistics_and_pyomo_still_finds_them():
    code = """import sys
from stochnet_pyomo.pyomo_internals import dependencies, import_scipy_alone
import_scipy_alone()
print("scipy.stats" in sys.modules, dependencies.scipy.stats.norm.cdf(0))"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert run.stdout == "False 0.5\n", changed("how it watches imports (DeferredImportCallbackFinder)")
