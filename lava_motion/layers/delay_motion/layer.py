"""A layer of neurons that detect motion through synapses with many delays."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from lava_motion.core import stock
from lava_motion.core.errors import InputError
from lava_motion.core.events import EVENT_DTYPE, FOREVER_US, _check_state_size, as_shape, join
from lava_motion.core.params import Params
from lava_motion.layers.base import Layer, _checked_events
from lava_motion.layers.delay_motion.kernel import (
    RUN,
    Synapses,
    delay_motion_steps,
    list_synapses,
    make_grid,
)

# Tenths of an event a pixel and step from which convolving is faster; see benchmarks/motion.py.
_DENSE_TENTHS = {"auto": 1, "events": 10_000, "dense": 0}
_TIP_RADIUS_PX = 2.5


@dataclass(frozen=True, kw_only=True)
class DelayMotionParams(Params):
    """The settings of a DelayMotionLayer. The defaults follow Grimaldi and Perrinet (2023).

    Attributes:
        dt_us: the time step. The same weights detect slower motion at a longer step.
        directions, speeds_px_per_step: the classes are a ring of directions for each speed.
        delays: synapses have delays of 0 to `delays` - 1 steps.
        kernel_size: the odd side of a neuron's patch, in pixels.
        path: `events` sends each event through the synapses, `dense` convolves frames, and `auto`
            takes the faster at each step. The results are equal.
    """

    dt_us: int = 1000
    directions: int = 12
    speeds_px_per_step: tuple[float, ...] = (0.25, 0.4, 0.63)
    delays: int = 21
    kernel_size: int = 17
    path: Literal["auto", "events", "dense"] = "auto"

    def _check(self) -> None:
        self._within(1, 10**9, "dt_us")
        self._within(2, 360, "directions")
        self._within(1, 256, "delays")
        self._require("kernel_size", self.kernel_size in range(1, 64, 2), "odd, from 1 to 63")
        speeds = self.speeds_px_per_step
        rising = bool(speeds) and all(np.diff([0, *speeds]) > 0) and speeds[-1] <= 16
        self._require("speeds_px_per_step", rising, "rising speeds, above 0 and up to 16")

    @property
    def velocities_px_per_step(self) -> np.ndarray:
        """(classes, 2): x and y, ring by ring. Every other ring is turned by half a direction."""
        ring, direction = np.indices((len(self.speeds_px_per_step), self.directions)).reshape(2, -1)
        angles = 2 * math.pi * (direction + ring % 2 / 2) / self.directions
        return np.c_[np.cos(angles), np.sin(angles)] * np.array(self.speeds_px_per_step)[ring, None]


class DelayMotionLayer(Layer):
    """Motion detectors: a convolution whose synapses have different delays.

    Each output channel (class) is one velocity. Its delays make the events of an edge with that
    velocity arrive together. It maps (width, height, 2) to (width, height, classes), with at most
    one spike per pixel and time step.

    Step n runs from n · dt_us, and its spikes come in its last microsecond. Events of one pixel,
    polarity and step count as one. A new layer has no weights, and is silent: take a trained one
    from `MotionNetwork.layers_for`. `learning` has no effect, as training needs labels.

    Args:
        shape: the sensor's (width, height).
        params: the settings. None takes the defaults.

    Attributes:
        weights: (classes, 2, delays, size, size), x before y. With r = size // 2, the weight [c, p,
            d, r + δx, r + δy] takes an event at (x, y) to the neuron at (x + δx, y + δy).
        biases: (classes,), the logits at rest.
        threshold: (1,), the logit that a spike must exceed; never less than the highest bias.
    """

    _learned: ClassVar[tuple[str, ...]] = ("weights", "biases", "threshold")
    _weight_type: ClassVar[type] = np.float32
    _logit_type: ClassVar[type] = np.float32

    def __init__(self, shape: Iterable[int], params: DelayMotionParams | None = None) -> None:
        self.params = p = params or DelayMotionParams()
        shape, classes = as_shape(shape), len(p.velocities_px_per_step)
        if shape.channels != 2:
            raise InputError(f"motion is detected in OFF and ON events, 2 channels, not in {shape}")
        super().__init__(shape, shape._replace(channels=classes))
        self._grid = make_grid(shape.width, shape.height, p.kernel_size // 2)
        kernels = classes, 2, p.delays, p.kernel_size, p.kernel_size
        _check_state_size(
            self._grid.length * (2 * p.delays + 16) + 32 * math.prod(kernels),
            f"{classes} classes with {p.delays} delays on {shape}",
        )
        self.weights: np.ndarray = np.zeros(kernels, self._weight_type)
        self.biases: np.ndarray = np.zeros(classes, self._logit_type)
        self.threshold: np.ndarray = np.zeros(1, self._logit_type)
        self._listed: tuple[np.ndarray, Synapses] | None = None
        self.reset()

    def evidence(self, events: Any, steps: range) -> np.ndarray:
        """Return the neurons' summed input (logits), as (width, height, classes, steps).

        Their sigmoid is each motion's probability. The layer's state is left alone.

        Args:
            events: one recording's events.
            steps: the consecutive time steps to compute.
        """
        return self._traced(events, steps)[0]

    def _traced(self, events: Any, steps: range) -> tuple[np.ndarray, np.ndarray]:
        """The evidence, and the spikes of the same steps."""
        events = _checked_events(events, self.in_shape, -FOREVER_US)
        if not isinstance(steps, range) or steps.step != 1:
            raise InputError(f"steps must be a range of consecutive steps, not {steps!r}")
        width, height, classes = self.out_shape
        size = len(steps), classes, self._grid.runs * RUN
        _check_state_size(4 * math.prod(size), f"the evidence of {len(steps)} steps")
        trace: np.ndarray = np.empty(size, self._logit_type)
        trace[...] = self.biases[:, None]
        spikes = self._spikes(
            self._still_needed(events, steps.start), steps.start, steps.stop, trace
        )
        rows = trace[..., : height * self._grid.stride].reshape(
            *size[:2], height, self._grid.stride
        )
        return rows[..., :width].T, spikes

    @property
    def _unit(self) -> float:
        """The logits that a weight of 1 stands for."""
        return 1.0

    def _raise_threshold(self, logits: float) -> None:
        self.threshold += logits

    def _stock(self) -> stock.Stage:
        """Each class's two sums over delay lines, where they could pass the threshold."""
        p, shape, threshold = self.params, self.in_shape, self._spike_threshold()
        sums = shape._replace(channels=2 * self.out_shape.channels)
        groups = {
            "lines": stock.Neurons.relays(shape._replace(channels=shape.channels * p.delays)),
            stock.OUT: stock.Neurons(sums, threshold - self.biases.max(), kind="relu"),
        }
        lines = stock.Synapses.delay_lines("lines", shape.channels, range(p.delays))
        synapses = lines, stock.Synapses.centred("lines", stock.OUT, self._as_convolution())
        exact = self.precision == "fixed_pt"
        change = "exact; the host adds the biases and picks each pixel's winner"
        winners = self.biases, threshold
        return stock.Stage(
            shape, groups, synapses, p.dt_us, exact, change, latency=2, winners=winners
        )

    def _as_convolution(self) -> np.ndarray:
        """(filters, x, y, 2 · delay + polarity), lying over the delayed input.

        The filters are the classes, and then the classes again with OFF and ON exchanged.
        """
        weights = np.r_[self.weights, self.weights[:, ::-1]]
        weights = weights[..., ::-1, ::-1].transpose(0, 3, 4, 2, 1)
        return weights.reshape(*weights.shape[:3], -1)

    def _spike_threshold(self) -> Any:
        return max(self.threshold[0], self.biases.max()).item()

    def _reset(self) -> None:
        self._in_flight = np.empty(0, EVENT_DTYPE)
        self._next_step = -FOREVER_US // self.params.dt_us

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        events = join([self._in_flight, events])
        first, self._next_step = self._next_step, until_us // self.params.dt_us
        self._in_flight = self._still_needed(events, self._next_step)
        if first == self._next_step or not len(events):
            return events[:0]
        return self._spikes(events, first, self._next_step, np.empty(0))

    def _still_needed(self, events: np.ndarray, step: int) -> np.ndarray:
        oldest_us = (step - self.params.delays + 1) * self.params.dt_us
        return events[np.searchsorted(events["t"], oldest_us) :]

    def _spikes(self, events: np.ndarray, first: int, end: int, trace: np.ndarray) -> np.ndarray:
        if self._listed is None or not np.array_equal(self._listed[0], self.weights):
            self._listed = self.weights.copy(), list_synapses(self.weights, self._grid)
        spikes, saturations = delay_motion_steps(
            events,
            first,
            end,
            self.params.dt_us,
            self._grid,
            self._listed[1],
            self.biases,
            self._spike_threshold(),
            _DENSE_TENTHS[self.params.path],
            trace if len(trace) else np.empty((1, 0, 0), self._logit_type),
        )
        self._count(saturations)
        return spikes


def _cone(params: DelayMotionParams) -> np.ndarray:
    """The synapses that may learn, (delays, size, size): a disc that grows with the delay.

    It grows as fast as the fastest class moves, up to the kernel's edge.
    """
    radius = params.kernel_size // 2
    reach = _TIP_RADIUS_PX + params.speeds_px_per_step[-1] * np.arange(params.delays)
    distance = np.hypot(*np.mgrid[-radius : radius + 1, -radius : radius + 1])
    return distance <= np.minimum(reach, radius + 0.5)[:, None, None]
