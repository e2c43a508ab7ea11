"""What a model expects of its data: which components, of how many parts, names or numbers."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from pyomo.core import Param, RangeSet, Set
from pyomo.core.base.set import InfiniteRangeSetData, SetOperator

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.io.dat.statements.contract import Kind, Shape
from stochnet_pyomo.io.dat.tokens import Reading, as_name, as_number, as_text, as_value
from stochnet_pyomo.pyomo_internals import declared_dimen, declared_within


def names_a_file(component: Any) -> bool:
    return component.local_name == "file" or component.local_name.endswith("_file")


class Schema:
    """A model's components, each queried just before it is built, when the sets that it depends on are known."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._kinds: dict[str, Kind] = dict.fromkeys(model.component_map(Param), "param")
        for name, component in model.component_map(Set).items():
            if not isinstance(component, SetOperator):
                self._kinds[name] = "set"
        self.filled: set[str] = set()  # the components that the file gives data to
        self.names: set[str] = set()  # tokens such as 1.10 that a set of the file lists as names

    def resolve(self, name: str, kind: Kind | None) -> str:
        """Return the model's own spelling of a name. An error raised here has no file or line yet."""
        fitting = [known for known, its_kind in self._kinds.items() if kind in (None, its_kind)]
        if name in fitting:
            return name
        if name in self._kinds:
            raise InputError(f"{name} is a {self._kinds[name]} of the model, not a {kind}. Give it as one.")
        other = self._model.component(name) if name.isidentifier() else None
        if other is not None:
            what = "computed by the model" if other.ctype in (Set, RangeSet) else f"a {other.ctype.__name__}"
            raise InputError(f"{name} is {what} and takes no data. Remove it.")
        alike = [known for known in fitting if known.casefold() == name.casefold()]
        if len(alike) != 1:
            raise InputError(f"the model has no {kind or 'set or param'} '{name}'.{suggest(name, fitting)}")
        return alike[0]

    def shape(self, component: Any) -> Shape:
        if component.ctype is Set:
            return Shape("set", _member_dimension(component))
        dimension = _dimension(component.index_set()) if component.is_indexed() else 0
        return Shape("param", dimension, self.value_reading(component) not in (as_name, as_text))

    def index_readings(self, component: Any, parts: int) -> list[Reading]:
        return self._readings(component.index_set(), parts)

    def member_readings(self, component: Any, parts: int) -> list[Reading]:
        domain = declared_domain(component)
        return self._open_readings(parts) if domain is None else self._readings(domain, parts)

    def value_reading(self, param: Any) -> Reading:
        if names_a_file(param):
            return as_text
        if isinstance(param.domain, InfiniteRangeSetData):
            return as_number
        if param.domain.isfinite():
            return self._readings(param.domain, 1)[0]
        if param.local_name.endswith("_column"):
            return as_name
        return self._name_or_value if self.names else as_value

    def _name_or_value(self, token: str) -> Hashable:
        return token if token in self.names else as_value(token)

    def _open_readings(self, parts: int) -> list[Reading]:
        """Read the parts as names where no domain tells, though the last may be a quantity, as in (node, 2.50)."""
        return [self._name_or_value if 0 < at == parts - 1 else as_name for at in range(parts)]

    def _readings(self, of: Any, parts: int) -> list[Reading]:
        """Return how to read each part of a member: as a number where the model says so, and elsewhere as a name."""
        readings: list[Reading] = []
        for factor in of.subsets():
            size = _dimension(factor) or 1
            domain = declared_domain(factor)
            if isinstance(factor, InfiniteRangeSetData) or self._holds_own_numbers(factor):
                readings.append(as_number)
            elif domain is not None:
                readings += self._readings(domain, size)
            else:
                readings += self._open_readings(size)
        return readings if len(readings) == parts else self._open_readings(parts)

    def _holds_own_numbers(self, of: Any) -> bool:
        """Tell whether the model, not the file, made this a set of fractions, so that 0.50 and .5 are one member."""
        if of.parent_component().local_name in self.filled or not of.isfinite():
            return False
        kinds = set(map(type, of)) if of.parent_component().is_constructed() else set()
        return float in kinds and kinds <= {int, float}


def declared_domain(of: Any) -> Any:
    """Return the `within` of a Set, which Pyomo's own attribute shows only once the Set is built."""
    domain = None if isinstance(of, SetOperator) else declared_within(of)
    return None if domain is None or domain is of or domain.dimen is None else domain


def _member_dimension(of: Any) -> int | None:
    if (dimen := declared_dimen(of)) is not None:
        return dimen
    domain = declared_domain(of)
    return None if domain is None else _dimension(domain)


def _dimension(of: Any) -> int | None:
    sizes = [part.dimen if isinstance(part.dimen, int) else _member_dimension(part) for part in of.subsets()]
    return sizes[0] if len(sizes) == 1 else sum(size or 1 for size in sizes)
