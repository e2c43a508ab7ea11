"""The kinds of asset that hold energy between periods, and the sizes that a design gives them."""

from __future__ import annotations

from stochnet_pyomo.grid.assets.responses import RESPONSE
from stochnet_pyomo.grid.assets.storage import STORAGE, Kind

STORAGE_KINDS = (STORAGE, RESPONSE)  # Those whose energy is a size come first.
# In the order of a vector of capacities: every power, and then every energy.
STORAGE_SIZES: dict[str, tuple[Kind, str]] = {
    f"{kind.prefix}_{size}": (kind, size)
    for size in ("power", "energy")
    for kind in STORAGE_KINDS
    if size in kind.sizes
}
