"""What goes into the recourse oracle, and what comes out.

The *items* of a recourse with the matrix W are its columns y and then its rows W y. A sample's *violation* is the
least t at which some y keeps every item within `lower - t * give.lower` and `upper + t * give.upper`.
"""

from __future__ import annotations

from typing import NamedTuple

from stochnet_pyomo.probability.arrays import Floats, Ints

# Below t = 0 a narrow range tightens more slowly, so that it closes only at t = -CLOSING. An equality stays as it is.
CLOSING = 2.0


class Limits(NamedTuple):
    """A number for each side of each item."""

    lower: Floats
    upper: Floats


class Entries(NamedTuple):
    """Coefficients that replace those of the matrix. `values` has a row for each sample."""

    rows: Ints
    columns: Ints
    values: Floats


class Varying(NamedTuple):
    """A batch of samples. The arrays have a row for each sample and a column for each of `items`."""

    items: Ints
    lows: Floats
    highs: Floats
    entries: Entries | None = None
    give: Limits | None = None  # Where that too differs between samples.


class Found(NamedTuple):
    """The samples whose violation is above the floor, in order.

    A dual is the violation's slope in an item's limit: positive for the lower one and negative for the upper. Each
    row of them is also a certificate: the sum of dual times limit is at most 0 wherever a recourse exists.
    """

    samples: Ints
    values: Floats  # Infinite where no giving way helps; the duals are then a certificate of any length.
    duals: Floats | None
