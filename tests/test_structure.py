"""The layout rules that import-linter does not cover."""

import ast
from collections import Counter
from pathlib import Path

import networkx as nx

ROOT = Path(__file__).resolve().parent.parent


def test_no_folder_holds_more_than_twenty_python_files():
    files = (path for top in ("stochnet_pyomo", "tests", "benchmarks") for path in (ROOT / top).rglob("*.py"))
    assert {folder: count for folder, count in Counter(path.parent for path in files).items() if count > 20} == {}


def test_no_import_runs_in_a_circle_even_inside_a_function_or_for_types():
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "stochnet_pyomo").rglob("*.py")
    }
    graph = nx.DiGraph()
    for name, path in modules.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
                package = getattr(node, "module", alias.name)
                inner = f"{package}.{alias.name}"
                graph.add_edge(name, inner if inner in modules else package)
    assert graph.number_of_edges() > len(modules)
    assert [sorted(group) for group in nx.strongly_connected_components(graph) if len(group) > 1] == []
