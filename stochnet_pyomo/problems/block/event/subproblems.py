"""Feasibility subproblems at one design: each outcome's violation, and its Farkas certificate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from stochnet_pyomo.lp.recourse.limits import Entries, Found, Limits, Varying
from stochnet_pyomo.lp.recourse.program import Recourse
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.problems.block.event.rows import Rows

# Shares of a row's magnitude. A solver's rounding must not fail an outcome on which a design rests exactly.
STEP_ROUNDING, SMOOTH_ROUNDING = 1e-9, 1e-12
AMPLE = 1e3  # Room to spare, in standard deviations, beyond which it is not measured.


class Certificate(NamedTuple):
    """For each outcome: shares @ (the rows' first sides) + constant must be at least 0, at any design that meets it.

    At the subproblem's design it is minus the violation. With recourse it is empty for an outcome that succeeds.
    """

    shares: sparse.csr_array
    constants: Floats

    def cuts(self, rows: Rows, features: Floats) -> Floats:
        """Return each outcome's sum as numbers c, for c . (1, design)."""
        row, column, feature, value = rows.first
        terms = sparse.coo_array(sparse.csc_array(self.shares)[:, row])
        entries = terms.data * value[terms.col] * features[feature[terms.col], terms.row]
        cuts = sparse.coo_array((entries, (terms.row, column[terms.col])), (features.shape[1], 1 + rows.size)).toarray()
        cuts[:, 0] += self.constants
        return cuts


def rounding(rows: Rows, design: Floats) -> Floats:
    allowed = np.where(rows.continuous, SMOOTH_ROUNDING, STEP_ROUNDING)
    return allowed * rows.magnitude(design)


class PlainSubproblem:
    """Without recourse, the violation is that of the worst row, in standard deviations."""

    floor = -AMPLE

    def __init__(self, rows: Rows, design: Floats) -> None:
        loading, magnitude = rows.loading(design), rows.magnitude(design)
        sd = np.sqrt(loading.multiply(loading) @ rows.outcomes.sd**2)
        # A row that is certain here, and holds, would put a ceiling on every outcome's room to spare.
        spare = rounding(rows, design)
        idle = (sd == 0) & (loading @ rows.outcomes.mean + spare >= 0)
        self.scale = np.maximum(np.where(sd > 0, sd, 0.1 * magnitude), 1e-6 * magnitude) + idle
        self.spare = np.where(idle, np.inf, spare / self.scale)[:, None]
        self.loading = sparse.csr_array(sparse.diags_array(1 / self.scale) @ loading)

    def _room(self, features: Floats) -> Floats:
        room = self.loading @ features
        room += self.spare
        return room

    def violations(self, features: Floats) -> Floats:
        return -self._room(features).min(axis=0, initial=AMPLE)

    def fails(self, features: Floats) -> Flags:
        return self.violations(features) > 0

    def certificate(self, features: Floats) -> Certificate:
        worst, count = self._room(features).argmin(axis=0), features.shape[1]
        shares = sparse.csr_array((1 / self.scale[worst], worst, np.arange(count + 1)), (count, len(self.scale)))
        return Certificate(shares, np.zeros(count))

    def failing_rows(self, features: Floats) -> Flags:
        """Flag the rows that fail, with a column for each outcome."""
        return self._room(features) < 0


class RecourseProgram:
    """What the feasibility subproblems of all designs share."""

    def __init__(self, rows: Rows, give: Floats | None = None) -> None:
        """`give` says how fast each row gives way. By default the random rows do, each by its standard deviation."""
        self.rows, later = rows, rows.later
        self.give = np.append(np.zeros(len(rows.lower)), rows.spread if give is None else give)
        typical = self.limits(rows.loading(rows.units[1][1 : 1 + rows.size]) @ rows.outcomes.mean)
        matrix = rows.at(rows.outcomes.mean)[1]
        self.recourse = Recourse(matrix, typical, Limits(self.give, self.give), rows.outcomes.count)
        place = later.row * len(rows.lower) + later.column
        places = np.unique(place[later.feature > 0])
        row, column, feature, value = later.where(np.isin(place, places))
        entry = np.searchsorted(places, row * len(rows.lower) + column)
        self.places = np.divmod(places, len(rows.lower))
        self.entries = sparse.csr_array((value, (entry, feature)), (len(places), rows.outcomes.size))

    def limits(self, settled: Floats) -> Limits:
        rows = self.rows
        return Limits(np.append(rows.lower, -settled), np.append(rows.upper, np.where(rows.equal, -settled, np.inf)))


class RecourseSubproblem:
    """The violation is how many standard deviations the random rows must give way for some recourse to meet all."""

    floor = 0.0

    def __init__(self, program: RecourseProgram, design: Floats) -> None:
        self.program, rows = program, program.rows
        # Where nothing else sets the size of the numbers, the design does.
        size = np.abs(design / rows.units[1][1 : 1 + rows.size]).max(initial=0) if rows.homogeneous else 0
        self.stretch = float(np.exp2(np.round(np.log2(size or 1.0))))
        design = design / self.stretch
        loading = rows.loading(design)
        self.varying = np.flatnonzero(rows.random)
        self.loading = loading[self.varying]
        settled = loading @ rows.outcomes.mean
        # What rounding leaves of terms that cancel is no limit.
        settled[np.abs(settled) <= SMOOTH_ROUNDING * rows.magnitude(design)] = 0.0
        self.solver = program.recourse.near(program.limits(settled))

    def samples(self, features: Floats) -> Varying:
        program, lows = self.program, -(self.loading @ features).T
        highs = np.where(program.rows.equal[self.varying], lows, np.inf)
        entries = Entries(*program.places, (program.entries @ features).T) if len(program.places[0]) else None
        return Varying(len(program.rows.lower) + self.varying, lows, highs, entries=entries)

    def violations(self, features: Floats) -> Floats:
        found, values = self.solver.violations(self.samples(features), 0.0), np.zeros(features.shape[1])
        values[found.samples] = found.values
        return values

    def fails(self, features: Floats) -> Flags:
        return self.solver.fails(self.samples(features))

    def certificate(self, features: Floats) -> Certificate:
        return self.certificate_of(self.solver.violations(self.samples(features), 0.0, duals=True), features.shape[1])

    def certificate_of(self, found: Found, count: int) -> Certificate:
        rows, duals = self.program.rows, np.zeros((count, len(self.program.give)))
        duals[found.samples] = found.duals
        effect = np.abs(duals) * np.append(rows.units[1][1 + rows.size :], rows.units[0])
        duals[effect <= 1e-12 * effect.max(axis=1, keepdims=True)] = 0.0
        bounds, shares = np.split(duals, [len(rows.lower)], axis=1)
        ends = np.nan_to_num(np.where(bounds > 0, rows.lower, rows.upper), posinf=0, neginf=0)
        return Certificate(sparse.csr_array(shares / self.stretch), -(bounds * ends).sum(axis=1))

    def failing_rows(self, features: Floats) -> Flags:
        """Flag the rows that no recourse can meet together, with a column for each outcome."""
        return self.certificate(features).shares.toarray().T != 0


Subproblem = PlainSubproblem | RecourseSubproblem
