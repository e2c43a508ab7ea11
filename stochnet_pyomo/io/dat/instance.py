"""Builds an AbstractModel from a parsed file, one component at a time, so that each fault has a place."""

from __future__ import annotations

import logging
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from typing import Any

from pyomo.common.gc_manager import PauseGC
from pyomo.core import ConcreteModel, Param

from stochnet_pyomo.errors import InputError, StochnetError
from stochnet_pyomo.io.dat import faults
from stochnet_pyomo.io.dat.binding import Binding, bind_param, bind_set, listed_names, sources_by_component
from stochnet_pyomo.io.dat.bulk import fill_at_once
from stochnet_pyomo.io.dat.dat_file import DatFile
from stochnet_pyomo.io.dat.overrides import overrides_by_component
from stochnet_pyomo.io.dat.schema import Schema
from stochnet_pyomo.io.dat.statements.load_statement import warn_of_unused_columns
from stochnet_pyomo.modelling.parameters import first_values
from stochnet_pyomo.pyomo_internals import make_concrete, run_model_rule, unnamed_sets


def instantiate(model: Any, dat: DatFile, *, overrides: Mapping[str, object] | None = None) -> ConcreteModel:
    """Return the instance that `model.create_instance` would build. `overrides` has keys like "p" or "cost[3]"."""
    if model.is_constructed():
        raise InputError("the model is built already, so no file can fill it. Use an AbstractModel.", file=dat.path)
    dat.origins, dat.overridden = {}, {}
    try:
        with _pyomo_silenced(), PauseGC():
            return _build(model, dat, overrides or {})
    except InputError as error:
        raise dat.locate(error) from error.__cause__


def _build(model: Any, dat: DatFile, overrides: Mapping[str, object]) -> ConcreteModel:
    """Follow the steps of Pyomo's `create_instance`, which has no hook between components."""
    instance = model.clone()
    run_model_rule(instance)
    schema = Schema(instance)
    sources = sources_by_component(dat, schema)
    changes = overrides_by_component(overrides, schema)
    schema.filled, schema.names = set(sources), listed_names(instance, sources, schema)
    replaced = {}
    for name, component in instance.component_map().items():
        binding = None
        if name in sources or name in changes:
            for unnamed_set in unnamed_sets(component):
                _construct(unnamed_set, None)
            bind = bind_param if component.ctype is Param else bind_set
            binding = bind(component, sources.get(name, []), schema)
            dat.origins[name] = binding.origins
            in_file = dict(binding.data) if name in changes else {}
            for change in changes.get(name, []):
                index = change.apply(component, binding.data, schema)
                dat.overridden[name, index], replaced[name, index] = change.option, in_file.get(index)
        _construct(component, binding)
    make_concrete(instance)
    first_values(instance).update(replaced)
    faults.refuse_missing_values(instance)
    warn_of_unused_columns(chain.from_iterable(dat.layers), list(instance.component_map(Param)))
    return instance


def _construct(component: Any, binding: Binding | None) -> None:
    values = None
    if binding is not None and component.ctype is Param:
        _set_default(component, binding)
        values = _WatchedValues(binding.data)
    try:
        if not (binding and values and fill_at_once(component, binding.data)):
            component.construct(values or (binding.data if binding else None))
    except (StochnetError, MemoryError):
        raise
    except Exception as error:
        if values is not None and values.current is not None:
            index, value = values.current
            cause = error.__context__ or error  # Pyomo wraps whatever a validation rule raises
            if isinstance(cause, InputError):
                cause.component, cause.index = cause.component or component.local_name, cause.index or index
                raise cause from None
            raise faults.param_fault(component, index, value, cause) from None
        if binding is not None and values is None:
            raise faults.set_fault(component, binding.data, error) from None
        raise faults.rule_fault(component, error) from error


def _set_default(param: Any, binding: Binding) -> None:
    if binding.default is not None:
        value, statement = binding.default
        if value not in param.domain:
            message = faults.domain_fault(f"the default of {param.local_name}", value, param.domain)
            raise statement.clause.fault(0, message)
        param.set_default(value)


class _WatchedValues:
    """A Param's data that remembers the entry at which Pyomo stopped reading it."""

    def __init__(self, data: Mapping[Hashable, object]) -> None:
        self._data = data
        self.current: tuple[Hashable, object] | None = None

    def items(self) -> Iterator[tuple[Hashable, object]]:
        for entry in self._data.items():
            self.current = entry
            yield entry
        self.current = None


@contextmanager
def _pyomo_silenced() -> Iterator[None]:
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
