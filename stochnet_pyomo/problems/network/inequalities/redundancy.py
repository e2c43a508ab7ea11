"""Elimination by linear programming (2.10): can an inequality be broken while all the others hold?"""

from __future__ import annotations

import highspy
import numpy as np

from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.problems.network.inequalities.ranges import Ranges, coefficients, total

TOLERANCE = 1e-8  # Both in units of a typical bound.
BREACH = 1e-4
ROWS_A_ROUND = 8


def needed_by_lp(network: Network, ranges: Ranges, sets: Flags, protected: Flags, most_rows: int) -> Flags:
    hopeless = total(sets, ranges.demand_low) - total(network.entering(sets), ranges.arc_high)
    if hopeless.max(initial=0.0) > 0:
        # No (d, y) in the ranges keeps this inequality, so it says all there is to say.
        return protected | (np.arange(len(sets)) == hopeless.argmax())
    program = _Program(coefficients(network, sets), ranges, most_rows)
    for at in np.flatnonzero(~protected)[::-1].tolist():
        program.needed[at] = program.has_easy_breach(at) or program.has_breach(at)
    return program.needed


class _Program:
    """One warm LP, which holds only the inequalities that lately got in the way."""

    def __init__(self, rows: Floats, ranges: Ranges, most_rows: int) -> None:
        self.most_rows = most_rows
        sizes = np.abs([ranges.low, ranges.high])
        known = sizes[np.isfinite(sizes) & (sizes > 0)]
        unit = float(np.quantile(known, 0.25)) if len(known) else 1.0
        self.rows, self.low, self.high = np.asfortranarray(rows), ranges.low / unit, ranges.high / unit
        self.needed = np.ones(len(rows), dtype=bool)
        far = 2 * len(self.low) * (1 + known.sum() / unit)
        is_node = np.arange(len(self.low)) < len(ranges.demand_low)
        self.mildest = np.where(is_node, np.maximum(self.low, -far * far), np.minimum(self.high, far * far))
        self.gentle = np.where(is_node, np.maximum(self.low, -far), self.low)
        self.harsh = np.where(is_node, np.minimum(self.high, far), self.low)
        self.place: dict[int, int] = {}
        self.highs = highspy.Highs()
        options = {"output_flag": False, "presolve": "off", "primal_feasibility_tolerance": 1e-9}
        for name, value in options.items():
            self.highs.setOptionValue(name, value)
        self.highs.addVars(len(self.low), self.low, self.high)

    def _others_broken(self, at: int, point: Floats) -> tuple[Floats, Flags]:
        excess = self.rows @ point
        excess[at] = 0.0
        return excess, self.needed & (excess > TOLERANCE)

    def has_easy_breach(self, at: int) -> bool:
        """Try one point: all else at its mildest, and demand in the set just past its least arcs."""
        row = self.rows[at]
        least, most = row @ self.gentle, row @ self.harsh
        if not least <= 0 < BREACH < most:
            return False
        inside = self.gentle + (self.harsh - self.gentle) * (BREACH - least) / (most - least)
        point = np.where(row != 0, inside, self.mildest)
        return bool(row @ point > BREACH / 2) and not self._others_broken(at, point)[1].any()

    def _add(self, at: int) -> None:
        if at not in self.place:
            columns = np.flatnonzero(self.rows[at])
            self.place[at] = len(self.place)
            self.highs.addRow(-np.inf, 0.0, len(columns), columns, self.rows[at, columns])

    def _drop_slack_rows(self) -> None:
        duals = np.array(self.highs.getSolution().row_dual)
        slack = np.flatnonzero(duals == 0)
        self.highs.deleteRows(len(slack), slack)
        self.place = {at: place for place, at in enumerate(np.array(list(self.place))[duals != 0].tolist())}

    def has_breach(self, at: int) -> bool:
        """Tell by an LP whether this inequality alone can be violated. A failed solve says yes, which is safe."""
        if len(self.place) > self.most_rows:
            self._drop_slack_rows()
        row, highs, everything = self.rows[at], self.highs, np.arange(len(self.low))
        self._add(at)
        highs.changeRowBounds(self.place[at], -np.inf, BREACH)
        highs.changeColsCost(len(row), everything, -row)
        while True:
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                breached = True
                break
            point = np.array(highs.getSolution().col_value)
            if not (breached := bool(row @ point > TOLERANCE)):
                break
            excess, broken = self._others_broken(at, np.where(row != 0, point, self.mildest))
            worst = np.flatnonzero(broken)[np.argsort(-excess[broken])[:ROWS_A_ROUND]]
            fresh = [other for other in worst.tolist() if other not in self.place]
            if not fresh:
                break
            for other in fresh:
                self._add(other)
        highs.changeRowBounds(self.place[at], -np.inf, 0.0 if breached else np.inf)
        return breached
