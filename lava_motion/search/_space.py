"""Which settings are searched: each within a factor of its starting value."""

from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from typing import Any

from lava_motion.core.params import Params
from lava_motion.networks.models import find_network


def space_of(system: str, params: Params) -> dict[str, float]:
    """The reach of each setting that is searched. Those that are 0 stay off."""
    return {
        path: reach
        for path, value in _leaves(params.to_dict(), "")
        for pattern, reach in find_network(system).search_space.items()
        if value and fnmatchcase(path, pattern)
    }


def scaled(params: Params, factors: Mapping[str, float]) -> dict[str, Any]:
    """All the settings, some multiplied by their factors, ready for `Params.updated` or TOML."""

    def walk(value: Any, path: str) -> Any:
        if isinstance(value, dict):
            return {k: walk(v, f"{path}{k}.") for k, v in value.items() if v is not None}
        if isinstance(value, tuple):
            return [walk(v, f"{path}{k}.") for k, v in enumerate(value)]
        if (factor := factors.get(path[:-1], 1)) == 1:
            return value
        return round(value * factor) if isinstance(value, int) else float(f"{value * factor:.4g}")

    return walk(params.to_dict(), "")


def _leaves(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if not isinstance(value, dict | tuple):
        yield path[:-1], value
        return
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        yield from _leaves(item, f"{path}{key}.")
