"""Users' objects in a model file: JSON values, plain arrays, and names of registered classes."""

import inspect
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.params import Params
from lava_motion.core.registry import find, name_of

Arrays = dict[str, np.ndarray]


def encode(value: Any, path: str, arrays: Arrays) -> Any:
    """`value` for JSON. Its arrays are added to `arrays`, under names that start with `path`."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        arrays[path] = value
        return {"array": path}
    if isinstance(value, Params):
        name = name_of(value._kind, type(value))
        return {"kind": value._kind, "name": name, "values": value.to_dict()}
    if isinstance(value, list | tuple):
        items = [encode(item, f"{path}/{n}", arrays) for n, item in enumerate(value)]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, Mapping):
        pairs = ([key, item] for key, item in value.items())
        return {"dict": [encode(pair, f"{path}/{n}", arrays) for n, pair in enumerate(pairs)]}
    raise InputError(
        f"a model file cannot hold the {type(value).__name__} in {path}; it takes numbers, text, "
        "arrays, Params, and lists and dictionaries of these"
    )


def decode(value: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    """The inverse of `encode`."""
    match value:
        case list():
            return [decode(item, arrays) for item in value]
        case {"float": text}:
            return float(text)
        case {"array": path}:
            return arrays[path]
        case {"kind": "parameter set" | "rule" as kind, "name": name, "values": values}:
            return find(kind, name)(**values)
        case {"tuple": items}:
            return tuple(decode(items, arrays))
        case {"dict": pairs}:
            return dict(decode(pairs, arrays))
        case dict():
            raise InputError(f"the setting {value} is of no known kind")
    return value


def encode_layer(layer: Any, path: str, arrays: Arrays) -> dict[str, Any]:
    """How to make a layer again, before it has learned: its class and its arguments."""
    kind, (arguments, options) = type(layer), layer._made_with
    arguments = [layer.in_shape if argument is ... else argument for argument in arguments]
    signature = inspect.signature(kind.__init__)
    call = signature.bind(None, *arguments, **options)
    call.apply_defaults()  # a later release may have others
    # These two may have changed since. A subclass's `params` may be other than its parent's.
    for name in {"params", "learning_rule"} & set(call.arguments) & set(dir(layer)):
        now, wanted = getattr(layer, name), str(signature.parameters[name].annotation)
        left_open = wanted == str(Any) and call.arguments[name] is None
        if (
            name != "params"
            or left_open
            or type(now).__name__ in f"{wanted} {type(call.arguments[name])}"
        ):
            call.arguments[name] = now
    return {
        "name": name_of("layer", kind),
        "arguments": encode(list(call.args[1:]), f"{path}/arguments", arrays),
        "options": {k: encode(v, f"{path}/options/{k}", arrays) for k, v in call.kwargs.items()},
    }


def decode_layer(recipe: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Any:
    """The inverse of `encode_layer`."""
    kind = find("layer", recipe["name"])
    options = {name: decode(value, arrays) for name, value in recipe["options"].items()}
    return kind(*decode(recipe["arguments"], arrays), **options)
