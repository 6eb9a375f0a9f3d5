"""The base of every parameter set: frozen, keyword-only and checked when made."""

import dataclasses
import difflib
import functools
import math
import numbers
import typing
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import ConfigDict, GetCoreSchemaHandler, PlainValidator, TypeAdapter, ValidationError

from lava_motion.core.errors import InputError
from lava_motion.core.registry import register

_P = TypeVar("_P", bound="Params")
_RULES = {
    "int_type": "a whole number",
    "float_type": "a finite number",
    "tuple_type": "a list",
    "missing": "a longer list",
    "too_long": "a shorter list",
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Params:
    """The base class of all settings: an immutable dataclass that is checked when it is made.

    Each field is checked against its annotation, and then `_check` is called. Fields may be bool,
    int, float, str, a Literal, another Params, a tuple of these, or None.

    >>> @dataclasses.dataclass(frozen=True, kw_only=True)
    ... class Leak(Params):
    ...     tau_us: int = 1000
    >>> Leak().updated({"tau_us": 500})
    Leak(tau_us=500)
    """

    _kind: ClassVar[str] = "parameter set"
    _presets: ClassVar[tuple[str, ...]] = ()  # the class methods that `--config` takes by name

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        register(cls._kind, cls.__name__, cls)

    def __post_init__(self) -> None:
        kind: Any = type(self)
        for name, adapter in _adapters(kind).items():
            object.__setattr__(self, name, _validated(name, getattr(self, name), adapter))
        self._check()

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: GetCoreSchemaHandler) -> Any:
        """As a field of other Params, it is an instance or a dictionary of changes."""
        return handler.generate_schema(Annotated[Any, PlainValidator(cls._nested)])

    @classmethod
    def _nested(cls, value: Any) -> "Params":
        if not isinstance(value, cls | Mapping):
            raise ValueError(f"Input should be of type {cls.__name__}")
        return cls().updated(value) if isinstance(value, Mapping) else value

    def _check(self) -> None:
        """Raise InputError if the values are out of range."""

    def _require(self, name: str, holds: bool, rule: str) -> None:
        if not holds:
            raise InputError(f"{name} must be {rule}, not {getattr(self, name)!r}")

    def _positive(self, *names: str) -> None:
        for name in names:
            self._require(name, getattr(self, name) > 0, "above 0")

    def _within(self, low: float, high: float, *names: str) -> None:
        rule = f"at least {low}" if high == math.inf else f"between {low} and {high}"
        for name in names:
            self._require(name, low <= getattr(self, name) <= high, rule)

    def to_dict(self) -> dict[str, Any]:
        """The values as nested dictionaries, ready for JSON."""
        return dataclasses.asdict(self)

    def updated(self: _P, changes: Mapping[str, Any]) -> _P:
        """Return a copy with some values changed.

        Args:
            changes: new values by field name. A nested dictionary changes nested parameters. A list
                of dictionaries changes a tuple of parameter sets by position, and sets their
                number.
        """
        known = [field.name for field in dataclasses.fields(self)]
        values = {}
        for name, value in changes.items():
            if name not in known:
                close = difflib.get_close_matches(str(name), known, n=1)
                hint = f"did you mean {close[0]!r}?" if close else f"known: {', '.join(known)}"
                raise InputError(f"unknown setting {name!r} ({hint})")
            values[name] = _merged(name, getattr(self, name), value)
        return dataclasses.replace(self, **values)


def checked_count(name: str, value: Any) -> int:
    """An argument that must be a whole number above 0."""
    if not (isinstance(value, numbers.Integral) and int(value) > 0):
        raise InputError(f"{name} must be a whole number above 0, not {value!r}")
    return int(value)


def checked_seed(seed: int) -> int:
    """A seed, as JSON takes it. What else NumPy takes for one, such as None, is left to NumPy."""
    if not isinstance(seed, numbers.Real):
        return seed
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    return int(seed)


@functools.cache
def _adapters(cls: type) -> dict[str, TypeAdapter[Any]]:
    hints = typing.get_type_hints(cls, include_extras=True)
    return {field.name: _adapter(hints[field.name]) for field in dataclasses.fields(cls)}


@functools.cache
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    """Strict, since pydantic would otherwise take "5" and True for numbers."""
    config = ConfigDict(strict=True, allow_inf_nan=False, arbitrary_types_allowed=True)
    return TypeAdapter(tuple[annotation], config=config)  # a dataclass alone takes no config


def _plain(value: Any) -> Any:
    """Lists as tuples, and NumPy's numbers and whole floats as Python's own, as files give them."""
    if isinstance(value, list | tuple | range) or getattr(value, "ndim", False):
        return tuple(map(_plain, value))
    value = value.item() if hasattr(value, "item") else value
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _merged(name: str, old: Any, new: Any) -> Any:
    if isinstance(old, Params) and isinstance(new, Mapping):
        try:
            return old.updated(new)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    if isinstance(old, tuple) and old and isinstance(new, list | tuple):
        return [_merged(f"{name}[{i}]", old[min(i, len(old) - 1)], v) for i, v in enumerate(new)]
    return new


def _validated(name: str, value: Any, adapter: TypeAdapter[Any]) -> Any:
    plain = _plain(value)
    items = plain if isinstance(plain, tuple) else (plain,)
    if any(isinstance(item, int) and abs(item) >= 2**63 for item in items):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    for form in value, plain:
        try:
            return adapter.validate_python((form,))[0]
        except ValidationError as error:
            first = error.errors()[0]
    if isinstance(cause := first.get("ctx", {}).get("error"), InputError):
        raise InputError(f"{name}: {cause}")
    rule = _RULES.get(first["type"]) or str(cause or first["msg"]).removeprefix("Input should be ")
    raise InputError(f"{name} must be {rule}, not {value!r}")
