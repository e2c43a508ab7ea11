"""Finds credits exactly where it can, and otherwise on as many sample years as their precision needs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.grid.credit.case import Case
from stochnet_pyomo.grid.credit.equivalents import Credits, Curve
from stochnet_pyomo.grid.credit.exact_index import NotExact, exact_index
from stochnet_pyomo.grid.credit.shared_years import SharedYears
from stochnet_pyomo.grid.credit.shift import Shift, shift_to
from stochnet_pyomo.grid.sequential.annual import Measure
from stochnet_pyomo.grid.sequential.indices import HOPELESS, PRECISION, SECONDS, SECONDS_ASKED, Effort
from stochnet_pyomo.grid.standards.standard import Standard
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.sampling import Sampler

MOST_YEARS = 5_000_000
MOST_NUMBERS = 20_000_000  # That a round may keep, for all the sizes together.
LEEWAY = 2  # A credit moves far less than the load does, so the index at a shift may be known this much less well.
SATURATED = (
    "Without the resource the system loses load in every {}, so no added load can raise the count, and the ELCC means "
    "nothing. Bring the system to its standard with --at-standard, or use the metric eue."
)


@dataclass(frozen=True)
class Accreditation:
    """Load is first shifted to the `standards`, if any. With `needs_efc`, the precision is the EFC's too."""

    curve: Curve
    measure: Measure | None
    standards: Sequence[Standard]
    needs_efc: bool

    def run(self, sampler: Sampler, effort: Effort) -> tuple[Credits, list[str]]:
        """Return the credits, and notes on them."""
        shift, found, notes = None, None, list[str]()
        with suppress(NotExact):
            shift = shift_to(self.standards, self.curve.rest, exact_index) if self.standards else None
            found = self.curve.credits(exact_index, self.measure, shift, None)
        if found is None:
            found, notes = self._sampled(shift, sampler, effort)
        if not found.elcc:
            seen = "" if found.index_without.exact else f" in {found.index_without.samples:,} simulated years"
            repair = (
                "Draw more years, or loosen the standard."
                if self.standards
                else "Bring the system to its standard with --at-standard, or raise the load with demand_scale."
            )
            raise InputError(
                f"even without the resource no load is lost{seen}, so there is no risk to measure its credit by. "
                + repair
            )
        calendar = self.curve.system.calendar
        noun, most = {"lole": ("period", calendar.year), "lole_days": ("day", calendar.days)}.get(
            found.measure.name, ("", math.inf)
        )
        return found, [SATURATED.format(noun)] * (found.index_without.estimate >= most * (1 - 1e-9)) + notes

    def _sampled(self, exact_shift: Shift | None, sampler: Sampler, effort: Effort) -> tuple[Credits, list[str]]:
        """Estimate the credits in rounds. Each adds the years that those before it show to be needed."""
        curve, wanted, seconds = (
            self.curve,
            effort.precision or PRECISION,
            SECONDS_ASKED if effort.precision else SECONDS,
        )
        goal = min(512 if curve.system.reactances is None else 16, max(effort.years or 512, 2))
        parts, found, drawn = list[SharedYears](), None, 0

        def report(years: int) -> None:
            nonlocal drawn
            drawn += years
            if effort.progress:
                effort.progress(drawn, max(drawn, goal))

        def index(measure: Measure, case: Case, load: Floats, firm: Floats | float = 0.0) -> Floats:
            return np.concatenate([part(measure, case, load, firm) for part in parts])

        while True:
            # A far smaller round knew less of where to look, so it kept more of its years than it is worth.
            parts = [part for part in parts if part.count > goal / 10]
            drawn, room = sum(part.count for part in parts), MOST_NUMBERS / (len(curve.cases) + 1) / goal
            parts.append(SharedYears(curve.rest, sampler, f"credit {goal}", goal - drawn, room, report))
            if found is not None:
                parts[-1].record(curve.likely_loads(found))
            shift = exact_shift
            if self.standards and shift is None:
                shift = shift_to(self.standards, curve.rest, index, found and found.shift)
            found = curve.credits(index, self.measure, shift, found)
            reached, affordable = self._reach(found), min(parts[-1].count * seconds / parts[-1].work, MOST_YEARS)
            most = effort.years or int(affordable * (1.0 if found.elcc else HOPELESS))
            if goal >= most * (1.0 if effort.years else 0.8) or (reached <= wanted and not effort.years):
                break
            # Few losses give a wide interval that overstates the need, so a large step is taken in two.
            growth = most / goal if effort.years else 1.1 * (reached / wanted) ** 2
            goal = min(round(goal * (8 if growth > 24 else max(growth, 1.3))), most)
        missed = (
            f"The simulation stopped short of a precision of {100 * wanted:g}%: it reached {100 * reached:.2g}%. "
            "Ask for a precision or a number of samples to draw more years."
        )
        return found, [missed] * (reached > wanted and not effort.years)

    def _reach(self, found: Credits) -> float:
        if not found.elcc:
            return math.inf
        reaches = [self.curve.reach(elcc, at) for at, elcc in enumerate(found.elcc)]
        reaches += [self.curve.reach(found.efc, -1)] * self.needs_efc
        if found.shift is not None:
            reaches.append(
                (found.shift.reached.high - found.shift.reached.estimate) / found.shift.standard.limit / LEEWAY
            )
        return max(reaches)
