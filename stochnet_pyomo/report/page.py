"""The HTML report, and the short form that a notebook shows."""

from __future__ import annotations

import platform
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib.metadata import version
from pathlib import PurePath
from typing import Any

import jinja2

from stochnet_pyomo import __version__
from stochnet_pyomo.report import summary, tables
from stochnet_pyomo.report.digits import amount, printable
from stochnet_pyomo.report.parts import Part, parts_of
from stochnet_pyomo.report.tables import Table

MOST_CAPACITIES, MOST_ROWS, MOST_SITES, MOST_VARIABLES = 12, 10, 12, 200
LIBRARIES = ("pyomo", "highspy", "numpy", "scipy", "numba")
NETWORK = (
    "A node's area and an arc's width grow with its capacity. Bottlenecks are the arcs into the sets of nodes that "
    "fail most often. A number after a colon is a total capacity. Positions follow the arcs, not a map."
)
PERIODS = "Each bar is one period on its own. The reliability counts only the failures that the rule forbids."
STORAGE = "What is left at the end of each period, after demand is served."


@dataclass(frozen=True)
class Picture:
    title: str
    svg: str
    note: str = ""


@cache
def _templates() -> jinja2.Environment:
    def shown(value: object) -> object:
        return value if hasattr(value, "__html__") else printable(value)

    loader = jinja2.PackageLoader("stochnet_pyomo.report")
    options: dict[str, Any] = {"trim_blocks": True, "lstrip_blocks": True, "undefined": jinja2.StrictUndefined}
    return jinja2.Environment(loader=loader, autoescape=True, finalize=shown, **options)


def _picture(title: str, draw: Any, note: str = "") -> Picture:
    from stochnet_pyomo.report.canvas import inline_svg

    return Picture(title, inline_svg(draw, title), note)


def _opening(result: Any) -> dict[str, Any]:
    parts = parts_of(result)
    sentences = [summary.headline(result)]
    if len(parts) == 1:
        sentences.append(summary.design_in_words(parts[0]))
    if getattr(result, "cost", None) is not None:
        sentences.append(f"Its {summary.cost_names(result)[0]} is {amount(result.cost)}.")
    if len(parts) == 1:
        sentences.append(summary.success_in_words(parts[0], result.problem))
    verdict = summary.verdict(result)
    return {
        "verdict": verdict,
        "good": result.meets_p,
        "lead": " ".join(filter(None, sentences)),
        "figures": summary.key_figures(result),
        "remarks": [*summary.remarks(result), *summary.model_limits(result)],
    }


def result_card(result: Any) -> str:
    parts = parts_of(result)
    blocks = [
        t for part in parts for t in tables.named(tables.design_tables(part, MOST_CAPACITIES), part, len(parts) > 1)
    ]
    blocks += tables.variable_tables(result, MOST_ROWS)
    return _templates().get_template("card.html").render(**_opening(result), blocks=blocks)


def result_page(result: Any) -> str:
    from stochnet_pyomo.report.plots import draw_convergence

    parts, blocks, appendix = parts_of(result), [], []
    for part in parts:
        suffix = f": {part.name}" if len(parts) > 1 else ""
        blocks += [replace(block, title=block.title + suffix) for block in _about_part(part)]
        if sum(bool(capacity.new) for capacity in part.capacities()) > MOST_CAPACITIES:
            whole = tables.design_tables(part, MOST_CAPACITIES, cut=False)[0]
            appendix.append(replace(whole, title=f"The whole design{suffix}"))
    blocks += [*tables.variable_tables(result, MOST_VARIABLES), *tables.marginal_tables(result, 2 * MOST_ROWS)]
    if any(record.cost is not None or record.bound is not None for record in getattr(result, "history", ())):
        blocks.append(_picture("Convergence", partial(draw_convergence, result)))
    title = "Design" if summary.is_solve(result) else "Evaluation"
    return _page(title, result, summary.inputs(result), blocks, appendix=appendix, **_opening(result))


def _about_part(part: Part) -> Iterator[Table | Picture]:
    from stochnet_pyomo.report import plots

    yield from tables.design_tables(part, MOST_CAPACITIES)
    if part.kind == "network" and len(part.layout["nodes"]) > 1:
        note = NETWORK if part.design else "There is no design, so this is what exists today."
        yield _picture("The network", partial(plots.draw_system, part), note)
    elif part.kind == "periods":
        yield _picture("Capacity and demand", partial(plots.draw_system, part))
    elif len(part.capacities()) > 1:
        yield _picture("Capacities" if part.kind != "supply" else "Supply", partial(plots.draw_design, part))
    if not part.indices:
        return
    sites = list(part.indices.get("sites", ()))
    for at, site in enumerate(sites[:MOST_SITES], start=1):
        more = f"{len(sites) - at} more sites are not drawn." if at == MOST_SITES < len(sites) else ""
        yield _picture(f"Storage at {site}", partial(plots.draw_storage, part, site=site), f"{STORAGE} {more}")
    if part.kind != "network" or len(part.indices["failing_sets"]) > 1:
        yield _picture("What causes failures", partial(plots.draw_failures, part), PERIODS * ("k" in part.layout))
    yield from tables.index_tables(part, MOST_ROWS)


def sweep_card(sweep: Any) -> str:
    opening = {"verdict": "", "lead": "", "figures": [], "remarks": sweep.remarks()}
    return _templates().get_template("card.html").render(**opening, blocks=[sweep.table()])


def sweep_page(sweep: Any) -> str:
    from stochnet_pyomo.report.plots import draw_sweep

    first = sweep.results[0] if sweep.results else None
    blocks = [_picture(f"The curve over {sweep.name}", partial(draw_sweep, sweep)), sweep.table()]
    facts = [] if first is None else [*summary.origin(first), ("method", first.method), ("seed", str(first.seed))]
    limits = [] if first is None else summary.model_limits(first)
    opening = {"verdict": "", "lead": sweep.headline(), "figures": [], "remarks": [*sweep.remarks(), *limits]}
    return _page(f"Sweep over {sweep.name}", first, [*facts, ("seconds", f"{sweep.seconds:.1f}")], blocks, **opening)


def _page(title: str, result: Any, facts: list[tuple[str, str]], blocks: list[Any], **content: Any) -> str:
    source = getattr(result, "source", None)
    versions = [f"stochnet-pyomo {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {version(name)}" for name in LIBRARIES]
    return (
        _templates()
        .get_template("report.html")
        .render(
            title=f"{title}: {PurePath(source).name}" if source else title,
            facts=[*facts, ("versions", ", ".join(versions))],
            blocks=blocks,
            **{"appendix": [], **content},
        )
    )
