"""The HTML report, and the short form that a notebook shows."""

from __future__ import annotations

import platform
from collections.abc import Mapping, Sequence
from functools import cache, partial
from importlib.metadata import version
from pathlib import PurePath
from typing import Any

import jinja2

from stochnet_pyomo import __version__
from stochnet_pyomo.report import bounds, credit, out_of_sample, summary, tables
from stochnet_pyomo.report.digits import printable
from stochnet_pyomo.report.part import Part
from stochnet_pyomo.report.parts import is_solve, parts_of
from stochnet_pyomo.report.pieces import Fact, Picture, Table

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
    from stochnet_pyomo.report.drawing.canvas import inline_svg

    return {"title": block.title, "svg": inline_svg(block.draw, block.title), "note": block.note}


def _opening(result: Any) -> dict[str, Any]:
    meanings = [part.reliability_in_words() for part in parts_of(result) if part.shows_reliability]
    return {
        "verdict": summary.verdict_fact(result),
        "good": result.meets_p,
        "lead": summary.lead(result),
        "built": tables.built_tables(result, MOST_CAPACITIES),
        "figures": summary.key_figures(result),
        "remarks": [*meanings[: len(meanings) == 1], *summary.remarks(result), *summary.input_warnings(result)],
    }


def result_card(result: Any) -> str:
    blocks = [*tables.design_tables(result, MOST_CAPACITIES), *tables.variable_tables(result, MOST_ROWS)]
    blocks += summary.limit_tables(result)
    return _templates().get_template("card.html").render(**_opening(result), blocks=blocks)


def result_page(result: Any, credits: Sequence[Mapping[str, Any]]) -> str:
    from stochnet_pyomo.report.plots import draw_convergence

    blocks: list[Table | Picture] = [
        *tables.design_tables(result, MOST_CAPACITIES),
        *tables.variable_tables(result, MOST_VARIABLES),
        *out_of_sample.tables(result),
        *tables.index_tables(result, MOST_ROWS),
        *tables.for_each_part(result, lambda part: part.pictures()),
        *(block for data in credits for block in credit.in_study(data)),
        *tables.marginal_tables(result, 2 * MOST_ROWS),
        *tables.assumption_tables(result, 3 * MOST_ROWS),
        *tables.unchanged_tables(result, 2 * MOST_ROWS),
        *summary.limit_tables(result),
        *bounds.tables(result),
    ]
    if any(record.cost is not None or record.bound is not None for record in getattr(result, "history", ())):
        blocks.append(Picture("Convergence", partial(draw_convergence, result)))
    content = {"appendix": tables.for_each_part(result, _whole_design), **_opening(result)}
    return _page(
        "Design" if is_solve(result) else "Evaluation", result.source, summary.inputs(result), blocks, **content
    )


def _whole_design(part: Part) -> list[Table]:
    new = [capacity for capacity in part.capacities() if capacity.new]
    return (
        [tables.capacity_table("The whole design", part, new)]
        if len(new) > MOST_CAPACITIES and not part.pathway
        else []
    )


def sweep_card(sweep: Any) -> str:
    opening = {"verdict": "", "remarks": sweep.remarks()}
    return _templates().get_template("card.html").render(**opening, blocks=sweep.tables())


def sweep_page(sweep: Any) -> str:
    first = sweep.results[0] if sweep.results else None
    blocks = [Picture(f"The curve over {sweep.name}", sweep.plot), *sweep.tables()]
    facts = (
        []
        if first is None
        else [
            *summary.origin(first.source, first.options),
            ("problem", first.problem),
            ("method", first.method),
            ("seed", str(first.seed)),
        ]
    )
    blocks += [] if first is None else summary.limit_tables(first)
    warnings = [] if first is None else summary.input_warnings(first)
    opening = {"lead": sweep.headline(), "remarks": [*sweep.remarks(), *warnings]}
    return _page(
        f"Sweep over {sweep.name}",
        first and first.source,
        [*facts, ("seconds", f"{sweep.seconds:.1f}")],
        blocks,
        **opening,
    )


def credit_page(data: Mapping[str, Any], options: Sequence[str] = ()) -> str:
    """Return the page of a capacity credit. `options` are the words of the command that made it."""
    facts = [
        *summary.origin(data["source"], options),
        ("seed", str(data["seed"])),
        ("seconds", f"{data['seconds']:.1f}"),
    ]
    opening = {"lead": credit.headline(data), "remarks": data["notes"]}
    return _page("Capacity credit", data["source"], facts, credit.blocks(data, credit.credit_tables(data)), **opening)


def _page(title: str, source: str | None, facts: list[Fact], blocks: list[Any], **content: Any) -> str:
    versions = [f"stochnet-pyomo {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {version(name)}" for name in LIBRARIES]
    return (
        _templates()
        .get_template("report.html")
        .render(
            title=f"{title}: {PurePath(source).name}" if source else title,
            facts=[*facts, ("versions", ", ".join(versions))],
            blocks=[_drawn(block) for block in blocks],
            **{"verdict": "", "built": [], "appendix": [], **content},
        )
    )
