"""What every layer is: parameters, state and one step."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from lava_motion.core.errors import InputError, raise_interrupt
from lava_motion.core.events import EVENT_DTYPE, FOREVER_US, Shape, as_events, as_shape
from lava_motion.core.registry import register
from lava_motion.core.stock import Form, Stage
from lava_motion.core.validity import first_invalid


class Layer(ABC):
    """The base class of all layers: events go in, and events (spikes) come out.

    Call `run` for a whole recording, or `step` for each piece of a stream. How a stream is cut into
    pieces never changes the result.

    A subclass writes `_step` and `_reset`, names its learned arrays in `_learned`, and ends its
    constructor with `self.reset()`. It must be picklable. It then runs in Lava, with a Var for each
    array named in `_learned` or `_probed`, and a model file can hold it: as the arguments of its
    constructor, and its learned arrays. To run on a chip, it also needs `quantized` and `to_stock`.

    Attributes:
        in_shape, out_shape: (width, height, channels) of the input and the output.
        in_dtype: events, or frames for an encoder.
        learning: whether steps change the learned arrays. False freezes all of them.
        time_us: the output is complete before this time, and earlier input is refused.
        precision: the Lava tag that it runs under, `floating_pt` or `fixed_pt`.
    """

    precision: ClassVar[str] = "floating_pt"
    _both_precisions: ClassVar[bool] = False
    """Whether it only moves or drops events, and so has no arithmetic to quantize."""
    _learned: ClassVar[tuple[str, ...]] = ()
    _probed: ClassVar[tuple[str, ...]] = ()
    """The arrays of neuron state that can be read and set. A property with a setter will do."""
    _channels_first: ClassVar[bool] = False  # weights as (filters, C, y, x), as in torch
    _host_reason: ClassVar[str] = "no stock process does its work"
    _before_chip: ClassVar[bool] = False
    """Whether it is the camera's part, which `check` does not hold against a chip."""
    _twins: ClassVar[dict[type, Any]] = {}
    _made_with: tuple[list[Any], dict[str, Any]]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        register("layer", cls.__name__, cls)
        if "_twin" in vars(cls):
            cls._twins[vars(cls)["_twin"]] = cls

    def __new__(cls, *arguments: Any, **options: Any) -> Any:
        layer = super().__new__(cls)
        # A shape may come as an iterator, which the constructor uses up.
        layer._made_with = [... if isinstance(a, Iterator) else a for a in arguments], options
        return layer

    def __init__(self, in_shape: Shape, out_shape: Shape, in_dtype: np.dtype = EVENT_DTYPE) -> None:
        self.in_shape, self.out_shape = (
            shape if isinstance(shape, Shape) else as_shape(shape)
            for shape in (in_shape, out_shape)
        )
        self.in_dtype = in_dtype
        self.learning = False
        self.time_us = -FOREVER_US

    def step(self, events: Any, until_us: int | None = None) -> np.ndarray:
        """Process the next piece of a stream, and return the output that is now final.

        Args:
            events: the next events in order of time, or frames for an encoder.
            until_us: the input is complete up to this time, so delayed spikes before it can come
                out. It is never taken to be earlier than the last event, whose time the next step
                may repeat.
        """
        events = self._checked(events)
        if len(events):
            self.time_us = int(events["t"][-1])
        if until_us is not None:
            self.time_us = max(self.time_us, min(int(until_us), FOREVER_US))
        try:
            return self._step(events, self.time_us)
        except SystemError as error:
            raise_interrupt(error)
            raise

    def run(self, events: Any) -> np.ndarray:
        """Process one whole recording, and return all output. The layer is reset before and after.

        Args:
            events: an array of events in order of time, or of frames for an encoder.
        """
        self.reset()
        out = self.step(events, FOREVER_US)
        self.reset()
        return out

    def reset(self) -> None:
        """Clear the neurons' state, delayed spikes and the clock. What was learned stays."""
        self.time_us = -FOREVER_US
        self._reset()

    def learned(self) -> dict[str, np.ndarray]:
        """Copies of everything that learning changes, by name."""
        return {name.lstrip("_"): np.array(getattr(self, name)) for name in self._learned}

    def load_learned(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Replace the weights, and whatever else the layer has learned.

        Args:
            arrays: what `learned` returned for a layer with the same parameters.
        """
        for name, present in self.learned().items():
            if name not in arrays:
                raise InputError(f"the array {name!r} is missing")
            checked_array(arrays, name, present.shape)
        for name in self._learned:
            getattr(self, name)[...] = arrays[name.lstrip("_")]

    @property
    def variables(self) -> tuple[str, ...]:
        """The names that `get` and `set` take, which are also those of the Vars in Lava."""
        return tuple(name for name in (*self._learned, *self._probed) if not name.startswith("_"))

    def get(self, name: str) -> np.ndarray:
        """Return a copy of a variable, at the time that the layer has reached.

        Args:
            name: one of `variables`, such as `weights`.
        """
        if name not in self.variables:
            names = ", ".join(self.variables) or "none"
            raise InputError(f"{type(self).__name__} has no variable {name!r}; it has {names}")
        return np.array(getattr(self, name))

    def set(self, name: str, value: Any) -> None:
        """Change a variable between steps.

        Args:
            name: one of `variables`.
            value: an array of the variable's shape, or one number for all of it.
        """
        present = self.get(name)
        value = np.full(present.shape, value) if np.ndim(value) == 0 else np.asarray(value)
        checked_array({name: value}, name, present.shape)
        if present.dtype.kind in "iu":
            with np.errstate(invalid="ignore"):
                if np.any(value.astype(present.dtype) != value):
                    raise InputError(f"{name!r} must hold whole numbers that fit {present.dtype}")
            value = value.astype(present.dtype)
        if name in self._learned:
            self.load_learned({**self.learned(), name: value})
        elif isinstance(getattr(type(self), name, None), property):
            setattr(self, name, value)
        else:
            getattr(self, name)[...] = value

    def quantized(self, *, dt_us: int = 1000) -> "Layer":
        """Return the integer version of this layer, with what it has learned rounded.

        Its class is the IntegerLayer that names this class, or a parent, as its `_twin`. Without
        one the result is a plain copy, which runs on the host beside the integer layers.

        Args:
            dt_us: the length of a tick (one time step), in µs.
        """
        if (twin := self._integer_twin()) is None:
            return copy.deepcopy(self)
        step_us = getattr(getattr(self, "params", None), "dt_us", None)
        return twin.from_float(self, dt_us=step_us or dt_us)

    def to_stock(self) -> "Layer | None":
        """Return an equivalent layer that `lower` can build from Lava's built-in processes.

        In a layer of your own, return a DelayLayer, ConvLIFLayer, DenseLIFLayer or spiking layer of
        the same shapes, float or integer. None leaves the layer on the host.
        """
        return self if self._stock() else None

    def _stock(self) -> Stage | None:
        """The stock parts that do its work, if there are any."""
        return None

    def _lower(self, form: Form) -> float | None:
        """Become a layer that a form's parts compute exactly.

        Returns how many times as often it should then fire, if its threshold must be found anew.
        """
        raise NotImplementedError

    def _count(self, saturations: int) -> None:  # noqa: B027
        """Record values that a kernel has held at their limit. Floats have none."""

    def _integer_twin(self) -> Any:
        if self.precision == "fixed_pt":
            return None
        return next(filter(None, map(self._twins.get, type(self).__mro__)), None)

    def _needed_tag(self) -> str | None:
        """The Lava tag that it must run under. A float layer without a twin serves under both."""
        return self.precision if self.precision == "fixed_pt" or self._integer_twin() else None

    @abstractmethod
    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        """Return, in order of time, at least all the output before `until_us` not yet returned.

        `events` are valid, and must not be changed. `until_us` may jump by any amount, up to
        FOREVER_US, and idle time must cost nothing.
        """

    @abstractmethod
    def _reset(self) -> None:
        """Set the state to that at the start of a recording."""

    def _checked(self, events: Any) -> np.ndarray:
        if self.in_dtype == EVENT_DTYPE:
            return _checked_events(events, self.in_shape, self.time_us)
        if getattr(events, "dtype", None) != self.in_dtype:
            width, height, _ = self.in_shape
            raise InputError(
                f"{type(self).__name__} takes frames of {width} × {height} pixels, "
                f"as an array with the fields t, end and image, not this {type(events).__name__}; "
                "Runner().run(layers, video) takes what open_recording gives"
            )
        reached_us = self.time_us
        for start_us, end_us in zip(events["t"].tolist(), events["end"].tolist(), strict=True):
            if start_us < reached_us:
                raise InputError("frames must come in order of time, without overlapping")
            if end_us <= start_us:
                raise InputError("a frame must end after it starts")
            reached_us = end_us
        return np.ascontiguousarray(events)


def checked_array(arrays: Mapping[str, np.ndarray], name: str, shape: tuple[int, ...]) -> Any:
    """One of the arrays that were saved, once it is known to be finite and of the right shape."""
    if np.shape(arrays[name]) != shape or not np.isfinite(arrays[name]).all():
        raise InputError(f"{name!r} must hold finite numbers in the shape {shape}")
    return arrays[name]


def counts_of(layer: Layer) -> np.ndarray:
    """A layer's saturations and overflows so far. A float one has none."""
    return np.array(getattr(layer, "_counts", (0, 0)))


def layer_names(layers: Sequence[Layer]) -> list[str]:
    """What reports call each layer: its process's name, with a number if there are several."""
    kinds = [type(one).__name__.removeprefix("Integer").removesuffix("Layer") for one in layers]
    return [
        f"{kind} {kinds[:index].count(kind) + 1}" if kinds.count(kind) > 1 else kind
        for index, kind in enumerate(kinds)
    ]


def _checked_events(events: Any, shape: Shape, from_us: int) -> np.ndarray:
    """`events` as our type, once they are known to be in order and on the sensor."""
    events = as_events(events)
    bad = first_invalid(events, *shape, from_us)
    if bad < 0:
        return events
    t, x, y, p = events[bad].item()
    reached_us = int(events["t"][bad - 1]) if bad else from_us
    if t >= reached_us:
        raise InputError(f"the event at x={x}, y={y}, p={p} (t={t} µs) is outside {shape}")
    reached = "its end" if reached_us == FOREVER_US else f"{reached_us} µs"
    raise InputError(
        f"an event at {t} µs came after the stream had reached {reached}: "
        "sort events by time, and reset between recordings"
    )
