"""The tables that every result has."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from stochnet_pyomo.report.bounds import cost_names
from stochnet_pyomo.report.digits import amount, capacity_format
from stochnet_pyomo.report.part import Part
from stochnet_pyomo.report.parts import currency_of, parts_of
from stochnet_pyomo.report.pieces import Capacity, Picture, Table, cut_note, sentences
from stochnet_pyomo.report.units import titled, with_unit

Titled = TypeVar("Titled", bound=Table | Picture)
ELSEWHERE = "The CSV and the JSON have it all."


def for_each_part(result: Any, blocks: Callable[[Part], Iterable[Titled]]) -> list[Titled]:
    """Collect every part's blocks. Where there are several parts, each title ends in its part's name."""
    parts = parts_of(result)
    return [
        replace(block, title=f"{block.title}: {part.name}") if len(parts) > 1 else block
        for part in parts
        for block in blocks(part)
    ]


def built_tables(result: Any, most: int) -> list[Table]:
    """Return tables of only what is added, where that is known. Past `most` rows, the largest are shown."""
    shown: list[Mapping[str, Any]] = []

    def own(part: Part) -> list[Table]:
        # Blocks name the model's own variables, so several constraints on one block have one design.
        is_repeated = "variables" in part.design and part.design in shown
        shown.append(part.design)
        return [] if is_repeated else part.built_tables(most) or _added(part, most)

    return for_each_part(result, own)


def design_tables(result: Any, most: int) -> list[Table]:
    """Return what follows the answer: the design beside what exists, and what else belongs to it."""
    return for_each_part(
        result, lambda part: [*(part.review_tables(most) if part.review else ()), *part.design_tables(most)]
    )


def assumption_tables(result: Any, most: int) -> list[Table]:
    return for_each_part(result, lambda part: part.assumption_tables(most) if part.review else [])


def _added(part: Part, most: int) -> list[Table]:
    every = [capacity for capacity in part.capacities() if capacity.applies]
    split = all(capacity.added is not None for capacity in every)
    shown = [capacity for capacity in every if capacity.new] if split or len(every) > most else every
    if not shown or part.pathway:
        return []
    title = "What to build" if split and part.is_advice else "Design"
    left_out = f"{len(every) - len(shown):,} of {len(every):,} capacities are {'unchanged' if split else '0'}."
    notes = [cut_note(most, len(shown), "largest additions" if split else "largest"), left_out * (shown != every)]
    notes.append(ELSEWHERE * any(notes))
    if len(shown) > most:
        shown = sorted(shown, key=lambda capacity: -abs(capacity.new))[:most]
    return [capacity_table(title, part, shown, sentences(*notes))]


def capacity_table(title: str, part: Part, shown: Sequence[Capacity], note: str = "") -> Table:
    text = capacity_format(value for c in shown for value in (c.total, c.existing or 0.0))
    rounded = any(not math.isclose(float(text(c.total)), c.total, rel_tol=1e-11) for c in shown)
    split = all(capacity.added is not None for capacity in shown)
    columns = ("existing", "added", "total") if split else ("total",)
    rows = [[part.label(capacity), *(text(getattr(capacity, column)) for column in columns)] for capacity in shown]
    header = ["", *(columns if split else [part.quantity])]
    return _with_units(Table(title, header, rows, sentences(note, "Figures are rounded up." * rounded)), part, shown)


def _with_units(table: Table, part: Part, shown: Sequence[Capacity]) -> Table:
    if not any(units := [part.unit_of(capacity) for capacity in shown]):
        return table
    rows = [[name, unit, *rest] for (name, *rest), unit in zip(table.rows, units, strict=True)]
    return replace(table, header=["", "unit", *table.header[1:]], rows=rows, words=2)


def unchanged_tables(result: Any, most: int) -> list[Table]:
    """Return tables of the capacities that stay as they are, if those are few enough to read."""

    def own(part: Part) -> list[Table]:
        kept = [one for one in part.capacities() if one.added == 0 and one.total and not part.pathway]
        text = capacity_format(capacity.total for capacity in kept)
        rows = [[part.label(capacity), text(capacity.total)] for capacity in kept]
        return [_with_units(Table("Unchanged", ["", "existing"], rows), part, kept)] if 0 < len(kept) <= most else []

    return for_each_part(result, own)


def index_tables(result: Any, most: int) -> list[Table]:
    """Return the parts' index tables, or none until the result has indices."""
    return for_each_part(result, lambda part: [t for t in part.index_tables(most) if t.rows] if part.indices else [])


def variable_tables(result: Any, most: int) -> list[Table]:
    # A recourse cost is a variable too, and the answer already gives it.
    variables = {name: value for name, value in getattr(result, "variables", {}).items() if name not in result.targets}
    rows = [[name, amount(value)] for name, value in variables.items() if value]
    zeros = "Those that are 0 are not shown." if len(rows) < len(variables) else ""
    names = dict.fromkeys(name.partition("[")[0] for name, _ in rows[:most])
    meanings = (f"{name}: {doc.rstrip('.')}." for name in names if (doc := (result.variable_docs or {}).get(name)))
    note = sentences(*meanings, cut_note(most, len(rows), "first"), zeros)
    return [Table("Other variables", ["variable", "value"], rows[:most], note)] if rows else []


def marginal_tables(result: Any, most: int) -> list[Table]:
    slopes = getattr(result, "marginal_costs", {})
    if not slopes:
        return []
    cost, currency, parts = cost_names(result)[0], currency_of(result), parts_of(result)
    order = sorted(slopes, key=lambda name: (name != "p", -abs(slopes[name])))[:most]

    def row(name: str) -> list[str]:
        is_probability = name == "p" and result.p is not None and result.p < 1
        step = 10.0 ** math.floor(math.log10((1 - result.p) / 5) + 1e-9) if is_probability else 1.0
        unit = next(filter(None, (part.unit_of_limit(name) for part in parts)), "")
        return [name, with_unit(f"{step:g}", unit), amount(slopes[name] * step, 3)]

    header = ["raising", "by", titled(f"changes the {cost} by", currency)]
    note = sentences(cut_note(len(order), len(slopes), "steepest"), "These are estimates for small changes.")
    return [Table("Marginal costs", header, [row(name) for name in order], note, words=2)]
