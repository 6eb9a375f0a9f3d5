"""From a recording to what an exported NIR file takes, and from its output back to events."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import FOREVER_US, Shape, as_events
from lava_motion.deploy.lowering import dense_synapses, is_stock
from lava_motion.deploy.payloads import from_payloads, to_payloads
from lava_motion.deploy.plan import form_of, place, stock_layers
from lava_motion.io._options import ReadOptions
from lava_motion.layers.base import _checked_events
from lava_motion.layers.delay.layer import DelayLayer, DelayParams
from lava_motion.layers.dense import from_dense, to_dense
from lava_motion.layers.dense_lif.integer_layer import IntegerDenseLIFLayer
from lava_motion.layers.graded_conv.layer import MOST_PAYLOADS, IntegerGradedConvLayer
from lava_motion.networks.base import Network
from lava_motion.networks.models import FilePath, as_network
from lava_motion.networks.trials import outputs_of

__all__ = ["NirInput", "nir_input"]


@dataclass(frozen=True, kw_only=True)
class NirInput:
    """The input tensor for an exported NIR graph, as `nir_input` returns it.

    Attributes:
        spikes: float32 counts, (ticks, channels, height, width).
        start_us, dt_us: when the first tick begins, and the length of one.
        out_shape: the (width, height, channels) of the file's last layer.
        frames_us: for graded convolutions, the time of each tick. Their neurons start every tick
            at rest, so give the ticks as a batch. None for other layers.
    """

    spikes: np.ndarray
    start_us: int
    dt_us: int
    out_shape: Shape
    frames_us: np.ndarray | None = None

    def events(self, output: Any) -> np.ndarray:
        """Convert the imported graph's output to the events that the model's read-out takes.

        Args:
            output: its spike counts, with ticks as the first axis.
        """
        output, size = np.asarray(output), (len(self.spikes), *self.out_shape[::-1])
        if output.size != np.prod(size) or len(output) != size[0]:
            raise InputError(f"expected spikes in the shape {size}, not {output.shape}")
        if self.frames_us is not None:
            payloads = np.clip(output.reshape(size).T, 0, MOST_PAYLOADS).astype(int)
            return from_payloads(payloads, self.frames_us)
        return from_dense(
            output.reshape(size).T, self.dt_us, start_us=self.start_us + self.dt_us - 1
        )


def nir_input(
    model: Network | FilePath,
    source: Any,
    *,
    importer: str | None = None,
    reading: ReadOptions | None = None,
) -> NirInput:
    """Turn a recording into the input tensor of an exported NIR graph.

    It runs the layers that stay on the host, delays included, and needs neither Lava nor the
    package `nir`.

    Args:
        model: the lowered model that goes with the NIR file, or its file.
        source: a file of events or video, an array of events, a Recording or a Stream.
        importer: the one that the file was exported for, if any.
        reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
    """
    network, form = as_network(model), form_of("nir", importer)
    places = place(network._chain(), form)
    first, *_ = built = stock_layers(places)
    if not all(is_stock(layer, form) for layer in built):
        flags = "--to nir" + f" --for {importer}" * bool(importer)
        raise InputError(f"this needs the lowered model that `lava-motion lower {flags}` saves")
    plain = isinstance(source, np.ndarray)
    events = as_events(source) if plain else network._chain_input(source, reading)
    host = [p.layer for p in places[: [p.layer for p in places].index(first)]]
    events, shape = [events, *outputs_of(host, events)][-1], first.in_shape
    start_us = int(events["t"][0]) // first.dt_us * first.dt_us if len(events) else 0
    if isinstance(first, IntegerGradedConvLayer):
        payloads, frames_us = to_payloads(events, first)
        return NirInput(
            spikes=np.ascontiguousarray(payloads.T, np.float32),
            start_us=int(frames_us[0]) if len(frames_us) else 0,
            dt_us=first.dt_us,
            out_shape=built[-1]._load().shape,
            frames_us=frames_us,
        )
    if importer and isinstance(first, IntegerDenseLIFLayer):
        events = _checked_events(events, shape, -FOREVER_US).copy()
        events["p"], delays_us = 0, dense_synapses(first)[1] * first.dt_us
        lines = DelayLayer((*shape[:2], 1), DelayParams(delays_us=tuple(delays_us.tolist())))
        events, shape = lines.run(events), lines.out_shape
    counts = to_dense(events, shape, first.dt_us, start_us=start_us)
    if isinstance(first, DelayLayer):  # it takes the events of one tick as one
        counts = counts > 0
    if not importer:  # time for the file's own delays
        counts = np.pad(counts, [(0, 0)] * 3 + [(0, sum(one._load().delay for one in built))])
    return NirInput(
        spikes=np.ascontiguousarray(counts.T, np.float32),
        start_us=start_us,
        dt_us=first.dt_us,
        out_shape=built[-1].out_shape,
    )
