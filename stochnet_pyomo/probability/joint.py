"""Several random vectors that are drawn together, such as inflow and demand."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from stochnet_pyomo.errors import InputError, listing
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.copulas import Copula
from stochnet_pyomo.probability.kept_draws import MOST_BYTES, KeptDraws
from stochnet_pyomo.probability.labels import is_numbering, row_order
from stochnet_pyomo.probability.sampling import Block
from stochnet_pyomo.probability.scores import write_values
from stochnet_pyomo.probability.vector import RandomVector, Scenarios, draw_weighted


def matched_rows(vectors: Mapping[str, RandomVector]) -> dict[str, RandomVector]:
    """Return the same vectors, with the scenarios of each in the order of the first that has labels."""
    tables = {name: vector.scenarios for name, vector in vectors.items() if vector.scenarios is not None}
    if len({len(table) for table in tables.values()}) > 1:
        counts = listing(f"{name} has {len(table)}" for name, table in tables.items())
        raise InputError(f"scenarios are matched row by row, so give each quantity as many: {counts}.")
    matched, labels = dict(vectors), {name: table.labels for name, table in tables.items() if table.labels is not None}
    if len(labels) < 2:
        return matched
    first = min(labels, key=lambda name: is_numbering(labels[name]))
    wanted = labels[first]
    for name, table in tables.items():
        order = row_order(table.labels, wanted, f"the scenarios of {name}", f"those of {first}")
        if order != list(range(len(table))):
            if not np.allclose(table.weights[order], tables[first].weights, rtol=1e-9, atol=0):
                cause = f"the scenarios of {name} and {first} are in different orders"
                raise InputError(f"{cause}, so a list of weights fits only one. Give the weights by label.")
            rows = Scenarios(table.values[order], table.weights[order], wanted)
            matched[name] = RandomVector(vectors[name].marginals, vectors[name].copula, rows)
    return matched


class JointVectors:
    """Vectors with scenarios share one row. `copula`, over all their components in order, replaces their own."""

    def __init__(self, vectors: Mapping[str, RandomVector], copula: Copula | None = None) -> None:
        self.vectors, self.copula, self._kept = matched_rows(vectors), copula, KeptDraws()
        tables = [vector.scenarios for vector in self.vectors.values() if vector.scenarios is not None]
        self.weights: Floats = tables[0].weights if tables else np.ones(1)
        self.labels = next((table.labels for table in tables if table.labels is not None), None)

    @property
    def listable(self) -> bool:
        """Whether scenarios and constants are all there is, so that `listed` holds every outcome."""
        return not any(len(vector.random_columns) for vector in self.vectors.values())

    def listed(self) -> list[Floats]:
        """Return each vector's outcomes, a row for each of `weights`."""
        blank = np.zeros((len(self.weights), 1))
        return [blank + vector.marginal_mean + vector.rows.values for vector in self.vectors.values()]

    def draw(self, block: Block) -> list[Floats]:
        """Return each vector's draws, a row a sample. The arrays are shared, so do not write to them."""
        return self._kept.get(block, self._draw)

    def _draw(self, block: Block) -> list[Floats]:
        rows = np.zeros(block.count, dtype=np.int64)
        if len(self.weights) > 1:
            rows = draw_weighted(block.rng("scenario"), self.weights, block.count)
        vectors = self.vectors.values()
        if self.copula is None:
            return [vector.sample(block.rng(name), block.count, rows) for name, vector in self.vectors.items()]
        starts = np.cumsum([0, *(vector.size for vector in vectors)])
        columns = [start + vector.random_columns for start, vector in zip(starts, vectors, strict=False)]
        scores = self.copula.scores(block.rng("joint"), block.count, np.concatenate(columns))
        draws = []
        for vector, own in zip(vectors, np.hsplit(scores, np.cumsum([len(c) for c in columns])), strict=False):
            values = np.tile(vector.marginal_mean, (block.count, 1))
            write_values(vector.score_map, np.ascontiguousarray(own), vector.random_columns, values)
            draws.append(values if vector.scenarios is None else values + vector.scenarios.values[rows])
        return draws

    def sample_count(self, p: float, most: int) -> int:
        """Return as many samples as can be kept, but enough to see failures, and at most `most`."""
        keepable = MOST_BYTES // (8 * sum(vector.size for vector in self.vectors.values()))
        return int(min(most, max(keepable, 10_000 / max(1 - p, 1e-9), 100_000)))

    def identity(self) -> list[object]:
        joined = [] if self.copula is None else [part.round(9) for part in self.draw(Block(0, "identity", 0, 2))]
        return [*(vector.identity() for vector in self.vectors.values()), joined]
