"""The classes that model files and commands may name.

A layer, rule, read-out, parameter set or network registers itself when its class is defined. So a
file holds names and never a path to import: loading it can only reach code that is already there.
"""

import functools
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from lava_motion.core.errors import InputError

ENTRY_POINTS = "lava_motion"
HOW_TO_REGISTER = "import the file that defines it first, or give it to `lava-motion --plugin FILE`"

hooks: dict[str, Callable[..., Any]] = {}
"""What this level needs of those above it, which `lava_motion/__init__.py` fills in."""

_classes: dict[str, dict[str, type]] = defaultdict(dict)


def register(kind: str, name: str, cls: type) -> None:
    """Enter a class. A later one of the same name takes its place, unless it is one of ours."""
    if name not in _classes[kind] or _is_ours(cls) or not _is_ours(_classes[kind][name]):
        _classes[kind][name] = cls


def registered(kind: str) -> dict[str, Any]:
    """The classes of a kind that have been defined so far, by name."""
    return _classes[kind]


def find(kind: str, name: str) -> Any:
    """The class of that name: ours, one that has been defined, or an installed package's."""
    hooks["import_class"](kind, name)
    if name not in _classes[kind]:
        load_entry_points()
    if name not in _classes[kind]:
        raise UnknownClassError(f"the {kind} {name!r} is not registered; {HOW_TO_REGISTER}")
    return _classes[kind][name]


def name_of(kind: str, cls: type) -> str:
    """The name under which `find` gives this class, or a later definition of it."""
    found = find(kind, cls.__name__)
    if (found.__module__, found.__qualname__) != (cls.__module__, cls.__qualname__):
        raise InputError(
            f"two classes are named {cls.__name__}, in {found.__module__} and {cls.__module__}; "
            "rename yours, so that a model file can tell them apart"
        )
    return cls.__name__


@functools.cache
def load_entry_points() -> None:
    """Import the modules that installed packages offer, which registers their classes."""
    from importlib.metadata import entry_points

    for point in entry_points(group=ENTRY_POINTS):
        try:
            point.load()
        except ImportError as error:
            raise InputError(f"the plugin {point.name} cannot be imported: {error}") from error


class UnknownClassError(InputError):
    """A name that no class has registered."""


def _is_ours(cls: type) -> bool:
    return cls.__module__.startswith("lava_motion.")
