"""Tables of nodes, arcs, units, storage, load and profiles."""

from stochnet_pyomo.io.importers.tables.importer import import_tables
from stochnet_pyomo.io.importers.tables.options import TableOptions
from stochnet_pyomo.io.importers.tables.sheets import TableFiles

__all__ = ["TableFiles", "TableOptions", "import_tables"]
