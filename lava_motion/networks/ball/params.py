"""The ball network's settings."""

import math
from dataclasses import dataclass

from lava_motion.core.params import Params
from lava_motion.layers.graded_conv.layer import GradedConvParams
from lava_motion.layers.integer import FixedPointParams
from lava_motion.layers.spiking.params import SpikingConvParams
from lava_motion.networks.ball import code

_VIDEO_LAYERS = tuple(
    GradedConvParams(filters=filters, stride=stride, dilation=dilation, payloads=63)
    for filters, stride, dilation in [
        (16, 2, 1),
        (32, 2, 1),
        (32, 1, 1),
        (32, 1, 2),
        (64, 2, 1),
        (64, 1, 2),
    ]
)
_EVENT_TICK_US = 1500
_EVENT_LAYERS = tuple(
    layer.updated({"dt_us": _EVENT_TICK_US})
    for layer in (
        SpikingConvParams(filters=16, kernel_px=5, stride=2, max_delay=3, payloads=15),
        SpikingConvParams(filters=32, stride=2, payloads=15),
        SpikingConvParams(filters=32, stride=2, max_delay=3, payloads=15),
        SpikingConvParams(filters=32, max_delay=3, payloads=15),
        SpikingConvParams(filters=code.FILTERS, max_delay=3, payloads=code.PAYLOADS, leak="total"),
    )
)
# Speck has no ticks. A neuron fires once in one of ours, so a long one would clip a fast ball.
_SPECK_TICK_US = 100
_CLOSER_FROM = 1.25  # a video that is so much larger than the grid has more to show


@dataclass(frozen=True, kw_only=True)
class BallNetworkParams(Params):
    """The settings of a BallNetwork, and of its training.

    Attributes:
        grid_px: the longer side of the grid that video is scaled to. The network finds balls that
            are 2 to 60 pixels across on it.
        closer_looks: how many places in each frame it looks at again on a grid twice as fine, for
            smaller balls. 0 is quicker.
        layers: the hidden layers for video. Their strides must multiply to 8. Without any, video
            is turned into events.
        event_grid_px: an event camera's pixels are pooled until its longer side is at most this.
            The network finds things that are 2 to 24 pooled pixels across.
        event_layers: all the layers for an event camera. Without any, events are summed into
            fading pictures for the video's layers.
        tick_us: the time between those pictures.
        steps, event_steps: batches of simulated examples, for the layers of each kind.
        fine_tuning_steps: the same for a user's recordings, which start from the shipped model.
        learning_rate: the largest step of the optimiser.
        train_hidden: False leaves the hidden layers at their random weights, as a control.
        fixed_point: if set, the layers compute in integers.
    """

    _presets = ("speck",)

    grid_px: int = 384
    closer_looks: int = 6
    layers: tuple[GradedConvParams, ...] = _VIDEO_LAYERS
    event_grid_px: int = 192
    event_layers: tuple[SpikingConvParams, ...] = _EVENT_LAYERS
    tick_us: int = 16_667
    steps: int = 112_000
    event_steps: int = 7_000
    fine_tuning_steps: int = 600
    learning_rate: float = 0.011
    train_hidden: bool = True
    fixed_point: FixedPointParams | None = None

    def _check(self) -> None:
        self._within(64, 2048, "grid_px", "event_grid_px")
        self._within(0, 100, "closer_looks")
        self._within(500, 200_000, "tick_us")
        self._within(1, 10**7, "steps", "event_steps", "fine_tuning_steps")
        self._within(1e-6, 1, "learning_rate")
        for name in ("layers", "event_layers"):
            layers = getattr(self, name)
            stride = math.prod(layer.stride for layer in layers) if layers else code.CELL_PX
            fits = stride == code.CELL_PX and len(layers) <= 16
            self._require(name, fits, f"up to 16, of stride {code.CELL_PX} in all")
        self._require("layers", bool(self.layers or self.event_layers), "one or more")
        last = [(one.filters, one.payloads, one.leak) for one in self.event_layers[-1:]]
        wanted = f"{code.FILTERS} filters, {code.PAYLOADS} payloads and a total leak"
        fits = self.binary or last in ([], [(code.FILTERS, code.PAYLOADS, "total")])
        self._require("event_layers", fits, f"layers of which the last has {wanted}")

    @classmethod
    def speck(cls) -> "BallNetworkParams":
        """For Speck and its own sensor: neurons without leak or delay, and binary spikes."""
        shapes = (8, 5, 2), (16, 3, 2), (32, 3, 2), (32, 3, 1), (len(code.QUARTERS_PX), 3, 1)
        layers = [
            SpikingConvParams.speck(filters=n, kernel_px=k, stride=s, dt_us=_SPECK_TICK_US)
            for n, k, s in shapes
        ]
        return cls(layers=(), event_layers=tuple(layers), event_grid_px=128, event_steps=5000)

    @property
    def binary(self) -> bool:
        """Whether the last layer for events has binary spikes, for each quarter of a cell."""
        last = [(one.filters, one.payloads) for one in self.event_layers[-1:]]
        return last == [(len(code.QUARTERS_PX), 1)]

    def frame_side(self, source_side: int) -> int:
        """The longer side of the frames that the detector takes, for that of a video.

        Args:
            source_side: in the video's own pixels.
        """
        closer = self.closer_looks and source_side > _CLOSER_FROM * self.grid_px
        return self.grid_px * (2 if closer else 1)
