"""Everything that serves only the files of earlier releases."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

RETIRED_ARRAYS = ("ballistic/margin",)
"""Those that nothing reads any more, and that `save` writes back."""

# Settings that a system's files once left out, with the values that the network then had.
_UNSTATED: dict[str, dict[str, Any]] = {
    "hots": {
        "params": {
            "views": {"object": 0, "outline": 0, "motion": 0},
            "calibrate": False,
            "abstain": False,
        }
    },
    "motion": {"seed": 0},
}
# The settings by which HOTS and dense layers were lowered. For each, another that marks the same
# kind of layer, and the value of the array `lowered` that stands for it now.
_LOWERING = {"lowered": ("halving_wins", 1), "subtract_threshold": ("one_winner", 2)}


def migrate(
    system: str, settings: dict[str, Any], arrays: dict[str, Any], flow_weights: Callable[[], Any]
) -> None:
    """Change the settings and arrays of a model file of version 1 to those of this release."""
    if system == "motion":  # whether training fitted the perceptron, which it no longer does
        settings["params"].pop("readout", None)
    _fill(settings, _UNSTATED.get(system, {}))
    recipes = settings.get("layers", []) if "epochs" in settings else []  # a Sequential's
    modes = [max(pop_lowering(recipe), default=0) for recipe in recipes] + pop_lowering(settings)
    for name in list(arrays):
        if integers := re.fullmatch(r"(layer(\d+)/(start/)?)weight_exp", name):
            mode = 0 if integers[3] else dict(enumerate(modes, 1)).get(int(integers[2]), 0)
            arrays.setdefault(f"{integers[1]}lowered", np.array([mode], np.int8))
    for number, recipe in enumerate(recipes, 1):
        # A FlowLayer held a delay-motion layer. The flow network's spikes name the same
        # velocities, so the read-out still applies.
        if recipe["name"] == "FlowLayer" and f"layer{number}/biases" in arrays:
            recipe["options"].pop("detector", None)
            del recipe["arguments"][2:]
            for name in "weights", "start/weights":
                arrays[f"layer{number}/{name}"] = flow_weights()


def pop_lowering(settings: Any) -> list[int]:
    """Take the retired settings out of a model's or of `tune`'s. Returns each layer's `lowered`."""
    return [
        mode * bool(layer.pop(name, False))
        for layer in _tables(settings)
        for name, (mark, mode) in _LOWERING.items()
        if name in layer and mark in layer
    ]


def is_same_search(stored: Any, wanted: Any) -> bool:
    """Whether a study's identity is the wanted one, but for settings that have come or gone."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        names = stored.keys() - (_LOWERING.keys() - wanted.keys())
        return all(name in wanted and is_same_search(stored[name], wanted[name]) for name in names)
    if isinstance(stored, list) and isinstance(wanted, list):
        return len(stored) == len(wanted) and all(map(is_same_search, stored, wanted))
    return bool(stored == wanted)


def _tables(value: Any) -> Iterator[dict[str, Any]]:
    if isinstance(value, dict):
        yield value
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _tables(item)


def _fill(stored: dict[str, Any], unstated: Mapping[str, Any]) -> None:
    for name, value in unstated.items():
        if isinstance(stored.setdefault(name, value), dict) and isinstance(value, dict):
            _fill(stored[name], value)
