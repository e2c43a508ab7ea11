"""Fills docs/reference/functions-and-classes.md from the docstrings of `stochnet_pyomo.__all__`."""

from __future__ import annotations

import inspect
import re
from typing import Any

from pyomo.core.base.component import Component
from sphinx.application import Sphinx
from sphinx.util.inspect import stringify_signature

import stochnet_pyomo

MARKER = "<!-- public names -->"
SECTIONS = FUNCTIONS, CLASSES, ERRORS = "Functions", "Components and classes", "Errors and warnings"
# In a docstring, `name: text` or `first, second: text`, with any indented lines after it.
ARGUMENT = re.compile(r"^([a-z_]\w*(?:, [a-z_]\w*)*): (.*(?:\n +.*)*)", re.MULTILINE)
RETURNED_ONLY = {"Evaluation", "Result", "Sweep", "View"}  # Users never call these constructors.
INTERNAL_METHODS = {"check_use", "labels", "problem", "replaced", "vector"}


def add_entries(app: Sphinx, page: str, source: list[str]) -> None:
    if MARKER not in source[0]:
        return
    sections = {title: [f"## {title}"] for title in SECTIONS}
    for name in stochnet_pyomo.__all__:
        value = getattr(stochnet_pyomo, name)  # The package imports each name on first use.
        is_error = inspect.isclass(value) and issubclass(value, Exception)
        section = ERRORS if is_error else FUNCTIONS if name.islower() else CLASSES
        sections[section].append(f"```{{eval-rst}}\n{directive(name, value)}\n```")
    source[0] = source[0].replace(MARKER, "\n\n".join(entry for own in sections.values() for entry in own))


def directive(name: str, value: Any) -> str:
    if not inspect.isclass(value):
        return f".. autofunction:: stochnet_pyomo.{name}"
    bases = [base for base in reversed(value.__mro__) if base.__module__.startswith("stochnet_pyomo.")]
    members = {member: own for base in bases for member, own in vars(base).items()}
    shown = ", ".join(member for member, own in members.items() if is_for_users(member, own))
    return f".. autoclass:: stochnet_pyomo.{name}" + (f"\n   :members: {shown}\n   :undoc-members:" if shown else "")


def is_for_users(name: str, member: Any) -> bool:
    if name.startswith("_") or name in INTERNAL_METHODS:
        return False
    return (inspect.isfunction(member) or isinstance(member, property)) and bool(member.__doc__ or name[:3] == "to_")


def class_signature(app: Sphinx, kind: str, name: str, value: Any, *_: Any) -> tuple[str, None] | None:
    """Return the arguments of `__init__` for a Pyomo component, whose `__new__` hides them from autodoc."""
    if kind != "class":
        return None
    if value.__name__ in RETURNED_ONLY:
        return "", None
    if not issubclass(value, Component):
        return None
    _self, *arguments = inspect.signature(value.__init__).parameters.values()
    return stringify_signature(inspect.Signature(arguments), show_annotation=False), None


def list_arguments(app: Sphinx, kind: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    """Turn a docstring's arguments into a definition list."""
    lines[:] = ARGUMENT.sub(lambda own: f"\n`{own[1]}`\n    {' '.join(own[2].split())}\n", "\n".join(lines)).split("\n")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_entries)
    app.connect("autodoc-process-signature", class_signature)
    app.connect("autodoc-process-docstring", list_arguments)
