"""Says, in the model's own names, why a master has no solution."""

from __future__ import annotations

from stochnet_pyomo.engine.benders.operation import OWNER
from stochnet_pyomo.engine.master import Master
from stochnet_pyomo.engine.model_parts import rows_in_words
from stochnet_pyomo.errors import listing


def explain_infeasibility(master: Master) -> str:
    program = master.program
    rows, at_lower, at_upper = program.conflict()
    if not (rows or at_lower or at_upper):
        cuts_first = sorted(master.rows, key=lambda row: row.binds_designs)
        reasons = list(dict.fromkeys(row.meaning for row in cuts_first if row.meaning))
        limits = [row.name for row in master.rows if row.owner is None]
        return " ".join(
            ["No choice of the whole-number variables meets p within the limits.", *reasons[:3]]
            + ([f"The model's constraints are {listing(limits)}."] if limits else [])
        )
    conflict = [master.rows[row] for row in rows]
    generated = [row for row in conflict if row.owner not in (None, OWNER)]
    needs = list(dict.fromkeys(row.meaning or f"{row.owner} requires {row.name}." for row in generated))
    own = [row.constraint for row in conflict if row.owner is None]
    worded = {id(row): row for row in own if hasattr(row.parent_component(), "in_words")}
    cuts = [int(row.name.partition("#")[0]) for row in conflict if row.owner == OWNER]
    operation = "" if master.operation is None else master.operation.in_words(cuts)
    needs = [words for words in (operation, rows_in_words(worded.values()), *needs) if words]
    variables = master.columns.variables
    limits = [f"constraint {row.name}" for row in own if id(row) not in worded]
    limits += [f"{variables[at].name} <= {program.upper[at]:g}" for at in at_upper if at < master.user_width]
    limits += [f"{variables[at].name} >= {program.lower[at]:g}" for at in at_lower if at < master.user_width]
    if not needs:
        return f"The model's own limits conflict, whatever the demand: {listing(limits, 12)}."
    more = [f"{len(needs) - 4} more such needs take part."] if len(needs) > 4 else []
    if limits:
        blocked = f"In the way: {listing(limits, 12)}."
    elif len(conflict) > 1:
        blocked = "No values meet these together."
    else:
        blocked = "No variable that is free to change supplies it."
    return " ".join([*needs[:4], *more, blocked])
