"""Everything that serves only the files of earlier releases."""

from collections.abc import Callable, Mapping
from typing import Any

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


def migrated(system: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """A model file's settings as this release writes them."""
    if system == "motion":  # whether training fitted the perceptron, which it no longer does
        params = {name: value for name, value in settings["params"].items() if name != "readout"}
        settings = {**settings, "params": params}
    return _filled(settings, _UNSTATED.get(system, {}))


def retired(arrays: Mapping[str, Any]) -> dict[str, Any]:
    """A trajectory model's arrays that nothing reads any more, and that `save` writes back."""
    return {name: arrays[name] for name in ("ballistic/margin",) if name in arrays}


def with_flow_network(
    settings: Mapping[str, Any], arrays: Mapping[str, Any], weights: Callable[[], Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """A Sequential's file, with the flow network's `weights` in each FlowLayer that held a
    delay-motion layer. Its spikes name the same velocities, so the read-out still applies."""
    layers, arrays = list(settings["layers"]), dict(arrays)
    for number, recipe in enumerate(layers, 1):
        if recipe["name"] == "FlowLayer" and f"layer{number}/biases" in arrays:
            options = {key: value for key, value in recipe["options"].items() if key != "detector"}
            layers[number - 1] = recipe | {"arguments": recipe["arguments"][:2], "options": options}
            arrays[f"layer{number}/weights"] = arrays[f"layer{number}/start/weights"] = weights()
    return {**settings, "layers": layers}, arrays


def is_same_search(stored: Any, wanted: Any) -> bool:
    """Whether a study's identity is the wanted one, but for settings that have been added since."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        return all(name in wanted and is_same_search(stored[name], wanted[name]) for name in stored)
    if isinstance(stored, list) and isinstance(wanted, list):
        return len(stored) == len(wanted) and all(map(is_same_search, stored, wanted))
    return bool(stored == wanted)


def _filled(stored: Mapping[str, Any], unstated: Mapping[str, Any]) -> dict[str, Any]:
    filled = {**unstated, **stored}
    for name in stored.keys() & unstated.keys():
        if isinstance(stored[name], dict) and isinstance(unstated[name], dict):
            filled[name] = _filled(stored[name], unstated[name])
    return filled
