"""The former name, until its last importers have changed."""

from stochnet_pyomo.search.design.search_state import SearchState as Centre

__all__ = ["Centre"]
