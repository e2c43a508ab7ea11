"""The tables that every result has."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from stochnet_pyomo.report.digits import amount, capacity_format
from stochnet_pyomo.report.part import Part
from stochnet_pyomo.report.parts import parts_of
from stochnet_pyomo.report.pieces import Capacity, Picture, Table, cut_note, sentences
from stochnet_pyomo.report.summary import cost_names, is_solve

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


def design_tables(result: Any, most: int) -> list[Table]:
    """Return tables of only what is added, where that is known. Past `most` rows, the largest are shown."""
    advised = is_solve(result) and result.meets_p
    shown: list[Mapping[str, Any]] = []

    def own(part: Part) -> list[Table]:
        # Blocks name the model's own variables, so several constraints on one block have one design.
        is_repeated = "variables" in part.design and part.design in shown
        shown.append(part.design)
        return [*([] if is_repeated else _added(part, most, advised=advised)), *part.design_tables(most)]

    return for_each_part(result, own)


def _added(part: Part, most: int, *, advised: bool) -> list[Table]:
    every = part.capacities()
    split = all(capacity.added is not None for capacity in every)
    shown = [capacity for capacity in every if capacity.new] if split or len(every) > most else every
    if not every or part.pathway or (split and not shown and not advised):
        return []
    title = "What to build" if split and advised else "Design"
    if split and not shown:
        return [Table(title, [], [], "Nothing: what exists is enough.")]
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
    return Table(title, header, rows, sentences(note, "Capacities are rounded up." * rounded))


def unchanged_tables(result: Any, most: int) -> list[Table]:
    """Return tables of the capacities that stay as they are, if those are few enough to read."""

    def own(part: Part) -> list[Table]:
        kept = [one for one in part.capacities() if one.added == 0 and one.total and not part.pathway]
        text = capacity_format(capacity.total for capacity in kept)
        rows = [[part.label(capacity), text(capacity.total)] for capacity in kept]
        return [Table("Unchanged", ["", "existing"], rows)] if 0 < len(kept) <= most else []

    return for_each_part(result, own)


def index_tables(result: Any, most: int) -> list[Table]:
    """Return the parts' index tables, or none until the result has indices."""
    return for_each_part(result, lambda part: [t for t in part.index_tables(most) if t.rows] if part.indices else [])


def variable_tables(result: Any, most: int) -> list[Table]:
    variables = getattr(result, "variables", {})
    rows = [[name, amount(value)] for name, value in variables.items() if value]
    zeros = "Those that are 0 are not shown." if len(rows) < len(variables) else ""
    note = sentences(cut_note(most, len(rows), "first"), zeros)
    return [Table("Other variables", ["variable", "value"], rows[:most], note)] if rows else []


def marginal_tables(result: Any, most: int) -> list[Table]:
    slopes = getattr(result, "marginal_costs", {})
    if not slopes:
        return []
    cost, example = cost_names(result)[0], ""
    order = sorted(slopes, key=lambda name: (name != "p", -abs(slopes[name])))[:most]
    if "p" in slopes and result.p is not None and result.p < 1:
        step = 10.0 ** math.floor(math.log10((1 - result.p) / 5) + 1e-9)
        example = f"Raising p by {step:g} changes the {cost} by about {amount(slopes['p'] * step, 2)}."
    note = sentences(cut_note(len(order), len(slopes), "steepest"), "These are estimates for small changes.", example)
    return [Table("Marginal costs", ["raising", f"{cost} per unit"], [[n, amount(slopes[n], 3)] for n in order], note)]
