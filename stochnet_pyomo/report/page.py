"""The HTML report, and the short form that a notebook shows."""

from __future__ import annotations

import platform
from functools import cache, partial
from importlib.metadata import version
from pathlib import PurePath
from typing import Any

import jinja2

from stochnet_pyomo import __version__
from stochnet_pyomo.report import out_of_sample, summary, tables
from stochnet_pyomo.report.digits import amount, printable
from stochnet_pyomo.report.part import Part
from stochnet_pyomo.report.parts import parts_of
from stochnet_pyomo.report.pieces import Fact, Picture, Table, sentences

MOST_CAPACITIES, MOST_ROWS, MOST_VARIABLES = 12, 10, 200
LIBRARIES = ("pyomo", "highspy", "numpy", "scipy", "numba")


@cache
def _templates() -> jinja2.Environment:
    def shown(value: object) -> object:
        return value if hasattr(value, "__html__") else printable(value)

    loader = jinja2.PackageLoader("stochnet_pyomo.report")
    options: dict[str, Any] = {"trim_blocks": True, "lstrip_blocks": True, "undefined": jinja2.StrictUndefined}
    return jinja2.Environment(loader=loader, autoescape=True, finalize=shown, **options)


def _drawn(block: Table | Picture) -> Any:
    if isinstance(block, Table):
        return block
    from stochnet_pyomo.report.canvas import inline_svg

    return {"title": block.title, "svg": inline_svg(block.draw, block.title), "note": block.note}


def _opening(result: Any) -> dict[str, Any]:
    parts = parts_of(result)
    lead = [summary.headline(result)]
    if len(parts) == 1:
        lead.append(parts[0].design_in_words())
    if getattr(result, "cost", None) is not None:
        lead.append(f"Its {summary.cost_names(result)[0]} is {amount(result.cost)}.")
    if len(parts) == 1:
        lead.append(parts[0].reliability_in_words())
    verdict = summary.verdict(result)
    return {
        "verdict": verdict,
        "good": result.meets_p,
        "lead": sentences(*lead),
        "figures": summary.key_figures(result),
        "remarks": [*summary.remarks(result), *summary.input_warnings(result), *summary.model_limits(result)],
    }


def result_card(result: Any) -> str:
    blocks = [*tables.design_tables(result, MOST_CAPACITIES), *tables.variable_tables(result, MOST_ROWS)]
    return _templates().get_template("card.html").render(**_opening(result), blocks=blocks)


def result_page(result: Any) -> str:
    from stochnet_pyomo.report.plots import draw_convergence

    blocks: list[Table | Picture] = [
        *tables.design_tables(result, MOST_CAPACITIES),
        *tables.variable_tables(result, MOST_VARIABLES),
        *tables.for_each_part(result, lambda part: part.pictures()),
        *out_of_sample.tables(result),
        *tables.index_tables(result, MOST_ROWS),
        *tables.marginal_tables(result, 2 * MOST_ROWS),
        *tables.unchanged_tables(result, 2 * MOST_ROWS),
    ]
    if any(record.cost is not None or record.bound is not None for record in getattr(result, "history", ())):
        blocks.append(Picture("Convergence", partial(draw_convergence, result)))
    title = "Design" if summary.is_solve(result) else "Evaluation"
    appendix = tables.for_each_part(result, _whole_design)
    return _page(title, result, summary.inputs(result), blocks, appendix=appendix, **_opening(result))


def _whole_design(part: Part) -> list[Table]:
    new = [capacity for capacity in part.capacities() if capacity.new]
    return (
        [tables.capacity_table("The whole design", part, new)]
        if len(new) > MOST_CAPACITIES and not part.pathway
        else []
    )


def sweep_card(sweep: Any) -> str:
    opening = {"verdict": "", "lead": "", "figures": [], "remarks": sweep.remarks()}
    return _templates().get_template("card.html").render(**opening, blocks=sweep.tables())


def sweep_page(sweep: Any) -> str:
    first = sweep.results[0] if sweep.results else None
    blocks = [Picture(f"The curve over {sweep.name}", sweep.plot), *sweep.tables()]
    facts = [] if first is None else [*summary.origin(first), ("method", first.method), ("seed", str(first.seed))]
    limits = [] if first is None else [*summary.input_warnings(first), *summary.model_limits(first)]
    opening = {"verdict": "", "lead": sweep.headline(), "figures": [], "remarks": [*sweep.remarks(), *limits]}
    return _page(f"Sweep over {sweep.name}", first, [*facts, ("seconds", f"{sweep.seconds:.1f}")], blocks, **opening)


def _page(title: str, result: Any, facts: list[Fact], blocks: list[Any], **content: Any) -> str:
    source = getattr(result, "source", None)
    versions = [f"stochnet-pyomo {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {version(name)}" for name in LIBRARIES]
    return (
        _templates()
        .get_template("report.html")
        .render(
            title=f"{title}: {PurePath(source).name}" if source else title,
            facts=[*facts, ("versions", ", ".join(versions))],
            blocks=[_drawn(block) for block in blocks],
            **{"appendix": [], **content},
        )
    )
