"""From a .dat file to a checked model instance."""

from __future__ import annotations

import runpy
import sys
import traceback
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from stochnet_pyomo.catalogue import model_for
from stochnet_pyomo.errors import InputError, collected_warnings, warn_afresh
from stochnet_pyomo.io.dat.dat_file import DatFile
from stochnet_pyomo.io.dat.instance import instantiate
from stochnet_pyomo.io.dat.reader import read_dat
from stochnet_pyomo.modelling.component import chance_blocks, refresh_blocks
from stochnet_pyomo.modelling.parameters import text


def load(
    path: str | PathLike[str],
    model: Any = None,
    *,
    overrides: Mapping[str, object] | None = None,
    namespaces: Sequence[str] = (),
    encoding: str | None = None,
) -> Any:
    """Read a .dat file strictly, and return the instance.

    `model` is any AbstractModel, or a Python file that defines one as `model`. By default `param problem`
    picks a builder. `overrides` replace the file's values, as in {"p": 0.99, "node_cost[3]": 2}.
    `encoding` is the code page of the file and of its tables, where they are not Unicode. Whatever is left out
    or in doubt is named in an InputWarning.
    """
    overrides = dict(overrides or {})
    if "encoding" in overrides:
        encoding = encoding or str(overrides["encoding"])
    doubts: list[str] = []
    try:
        with collected_warnings() as doubts:
            dat = read_dat(path, namespaces=namespaces, encoding=encoding)
            instance = _checked_instance(dat, model, overrides, encoding)
    finally:
        warn_afresh(doubts)
    instance.source_file, instance.input_warnings = str(path), doubts
    return instance


def _checked_instance(dat: DatFile, model: Any, overrides: dict[str, object], encoding: str | None) -> Any:
    try:
        if model is None:
            model = model_for(overrides.get("problem", dat.scalar("problem")))
        elif isinstance(model, str | PathLike):
            model = model_from_file(model)
        has_encoding = encoding and isinstance(model.component("encoding"), pyo.Param) and model.encoding.mutable
        changes = overrides | ({"encoding": encoding} if has_encoding else {})
        instance = instantiate(_with_lone_values(model, dat, overrides), dat, overrides=changes)
        if "lole" in overrides or "p" in overrides:
            _drop_other_target(instance, overrides)
        refresh_blocks(instance)
        for block in chance_blocks(instance):
            block.problem()
    except InputError as error:
        if error.file is None and error.component in overrides:
            error.message += " The value comes from an override (--set)."
        elif error.file is None:
            dat.locate(error)
        error.file = error.file or dat.path
        raise
    return instance


def _with_lone_values(model: Any, dat: Any, overrides: Mapping[str, object]) -> Any:
    """Let `param demand_family := gamma;` speak for every component, though the Param is indexed."""
    lone = [
        name
        for name, param in model.component_map(pyo.Param).items()
        if name.endswith("_family")
        and param.is_indexed()
        and model.component(f"{name.removesuffix('family')}common_correlation") is not None
        and (name in overrides or dat.scalar(name) is not None)
    ]
    model = model.clone() if lone else model
    for name in lone:
        model.del_component(name)
        model.add_component(name, text(doc="the family of every component"))
    return model


def _drop_other_target(instance: Any, overrides: Mapping[str, object]) -> None:
    """Clear whichever of p and lole is not overridden, since they state the same risk constraint in two ways."""
    names = {"p", "lole"}
    if all(isinstance(instance.component(name), pyo.Param) for name in (*names, "periods_per_year")):
        for name in names - overrides.keys():
            instance.component(name).clear()


def model_from_file(path: str | PathLike[str]) -> Any:
    """Run a Pyomo model file, which is the user's own code, and take its `model`."""
    file = Path(path)
    if not file.is_file():
        raise InputError("there is no such model file.", file=file)
    sys.path.insert(0, str(file.resolve().parent))
    try:
        defined = runpy.run_path(str(file), run_name=file.stem)
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file)]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        raise InputError(f"the model file failed: {type(error).__name__}: {error}", file=file, line=line) from error
    finally:
        sys.path.remove(str(file.resolve().parent))
    if not isinstance(defined.get("model"), pyo.AbstractModel):
        raise InputError("the file must define an AbstractModel named `model`.", file=file)
    return defined["model"]
