"""MATPOWER case files."""

from stochnet_pyomo.io.importers.matpower.importer import MatpowerOptions, import_matpower

__all__ = ["MatpowerOptions", "import_matpower"]
