"""A list of events of bounded length: all those of the first simulated years, and the largest of the rest."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from stochnet_pyomo.grid.breakdowns.by_time import short_figures
from stochnet_pyomo.grid.breakdowns.timeline import Timeline, time_texts
from stochnet_pyomo.grid.sequential.simulation import Losses
from stochnet_pyomo.probability.arrays import Floats, Ints

MOST_FIRST, MOST_LARGEST = 1000, 100
DRAW, PERIOD, HOURS, DEEPEST, ENERGY, NODES = range(6)  # The columns. From NODES on, each has flags for eight nodes.


class Events(NamedTuple):
    seen: int
    first: Floats  # A row an event, with one more than is listed, which tells where the list stops being complete.
    largest: Floats

    @classmethod
    def of(cls, losses: Losses, firsts: Ints, lengths: Floats, depths: Floats, step_hours: float) -> Events:
        """Collect the events that begin at the entries `firsts` of the losses."""
        energy = step_hours * np.add.reduceat(losses.short, firsts)
        nodes = np.bitwise_or.reduceat(np.packbits(losses.by_node > 0, axis=1), firsts)
        columns = losses.year[firsts], losses.period[firsts], lengths, depths, energy, nodes
        kept = slice(MOST_FIRST + 1), _largest(energy)
        first, largest = (np.column_stack([own[some] for own in columns]).astype(float) for some in kept)
        return cls(len(firsts), first, largest)

    def plus(self, later: Events, draws: int) -> Events:
        """Add the events of the draws that follow these `draws`."""
        if not later.seen:
            return self
        shift = draws * (np.arange(self.first.shape[1]) == DRAW)
        first = np.vstack([self.first, later.first[: MOST_FIRST + 1 - len(self.first)] + shift])
        both = np.vstack([self.largest, later.largest + shift])
        return Events(self.seen + later.seen, first, both[_largest(both[:, ENERGY])])

    def as_data(self, timeline: Timeline, years: int) -> dict[str, Any]:
        """Return the list as columns, in order of time. `years` were simulated."""
        calendar, nodes = timeline.calendar, timeline.system.network.nodes
        assert timeline.times is not None
        in_draw = len(calendar.year_starts) - 1 if calendar.carry_over else 1

        def year_of(rows: Floats) -> Ints:
            return (rows[:, DRAW] * in_draw + calendar.year_of[rows[:, PERIOD].astype(int)] % in_draw + 1).astype(int)

        complete = years if self.seen <= MOST_FIRST else int(year_of(self.first)[-1]) - 1
        rows = np.unique(np.vstack([self.first[year_of(self.first) <= complete], self.largest]), axis=0)
        periods = rows[:, PERIOD].astype(int)
        short = np.unpackbits(rows[:, NODES:].astype(np.uint8), axis=1, count=len(nodes))
        areas = {"nodes": [[str(nodes[at]) for at in np.flatnonzero(own)] for own in short]} if len(nodes) > 1 else {}
        weather = {} if calendar.weather is None else {"weather_year": timeline.weather_years(periods)}
        return {
            "seen": self.seen,
            "complete_years": complete,
            "largest": len(self.largest),
            "year": year_of(rows).tolist(),
            **weather,
            "period": (calendar.into_year[periods] + 1).tolist(),
            "start": time_texts(timeline.times[periods], dated=timeline.dated),
            "hours": rows[:, HOURS].tolist(),
            "deepest": short_figures(rows[:, DEEPEST]),
            "energy": short_figures(rows[:, ENERGY]),
            **areas,
        }


def _largest(energy: Floats) -> Ints:
    """Return the places of the largest events. Of equal ones, the earlier is taken."""
    among = np.arange(len(energy))
    if len(energy) > MOST_LARGEST:
        among = np.flatnonzero(energy >= np.partition(energy, -MOST_LARGEST)[-MOST_LARGEST])
    return among[np.argsort(-energy[among], kind="stable")[:MOST_LARGEST]]
