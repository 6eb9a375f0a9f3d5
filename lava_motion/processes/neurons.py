"""A Lava process for each kind of layer."""

import numpy as np

from lava_motion.core.events import FOREVER_US
from lava_motion.layers.colour_encoder.layer import ColourEncoderLayer
from lava_motion.layers.conv_lif.layer import ConvLIFLayer
from lava_motion.layers.delay.layer import DelayLayer
from lava_motion.layers.delay_motion.layer import DelayMotionLayer
from lava_motion.layers.denoise.layer import BackgroundActivityLayer, FlickerLayer, HotPixelLayer
from lava_motion.layers.dense_lif.layer import DenseLIFLayer
from lava_motion.layers.encoder.layer import EncoderLayer
from lava_motion.layers.flow import FlowLayer
from lava_motion.layers.graded_conv.layer import GradedConvLayer
from lava_motion.layers.hots.layer import HotsLayer
from lava_motion.layers.rescale.layer import RescaleLayer
from lava_motion.layers.residual_encoder.layer import ResidualEncoderLayer
from lava_motion.layers.time_surface.layer import TimeSurfaceLayer
from lava_motion.processes.model import LayerModel
from lava_motion.processes.process import LayerProcess

from lava.magma.core.decorator import implements, requires, tag
from lava.magma.core.model.py.ports import PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import OutPort
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol


class ColourEncoder(LayerProcess, layer=ColourEncoderLayer):
    """Colour frames on `s_in`, graded spikes of brightness and colour change on `s_out`."""


class ConvLIF(LayerProcess, layer=ConvLIFLayer):
    """Convolutional LIF neurons: (width, height, C) in, (width, height, filters) out."""


class Delay(LayerProcess, layer=DelayLayer):
    """Delay lines: (width, height, C) on `s_in`, (width, height, C × delays) on `s_out`."""


class DelayMotion(LayerProcess, layer=DelayMotionLayer):
    """Events of (width, height, 2) on `s_in`, spikes of (width, height, classes) on `s_out`."""


class HotPixel(LayerProcess, layer=HotPixelLayer):
    """Events on `s_in`; on `s_out`, those that are not from hot pixels."""


class BackgroundActivity(LayerProcess, layer=BackgroundActivityLayer):
    """Events on `s_in`; on `s_out`, those whose neighbours have just fired too."""


class Flicker(LayerProcess, layer=FlickerLayer):
    """A camera's events on `s_in`; on `s_out`, those that do not follow the mains."""


class DenseLIF(LayerProcess, layer=DenseLIFLayer):
    """LIF neurons with STDP: (width, height, C) on `s_in`, (columns, rows, outputs) on `s_out`."""


class Encoder(LayerProcess, layer=EncoderLayer):
    """Frames of (width, height) on `s_in`, ON and OFF events on `s_out`."""


class GradedConv(LayerProcess, layer=GradedConvLayer):
    """A convolution of graded spikes, from `s_in` to `s_out`. Vars: `weights` and `bias`."""


class Hots(LayerProcess, layer=HotsLayer):
    """A HOTS layer: (width, height, C) on `s_in`, (width, height, features) on `s_out`."""


class Rescale(LayerProcess, layer=RescaleLayer):
    """Events of any sensor on `s_in`, the same on a grid of another size on `s_out`."""


class ResidualEncoder(LayerProcess, layer=ResidualEncoderLayer):
    """Frames of (width, height) on `s_in`, at most one event a pixel and frame on `s_out`."""


class TimeSurface(LayerProcess, layer=TimeSurfaceLayer):
    """Passes packets from `s_in` to `s_out`, and sends their time surface to stock processes.

    `a_out` is a dense (width, height, channels) of floats from 0 to 1: the surface at the time
    that the input has reached in this step, or at its last event once it has ended.
    An integer layer sends int32 from 0 to 4095. Either output may stay unconnected.

    Args:
        layer: a TimeSurfaceLayer, or its integer twin.
        capacity: the most events in one packet; by default 4096. The rest follow in later steps.
        name: the process's name in Lava.
    """

    def __init__(
        self, layer: TimeSurfaceLayer, *, capacity: int | None = None, name: str | None = None
    ) -> None:
        super().__init__(layer, capacity=capacity, name=name)
        self.a_out = OutPort(shape=tuple(layer.in_shape))


class _SurfaceModel(LayerModel):
    """Also sends the surface, if anything listens."""

    a_out: PyOutPort

    def run_spk(self) -> None:
        super().run_spk()
        if self.a_out.csp_ports:
            with self.lock:
                ended = self.node.time_us == FOREVER_US
                surface = self.node.surface(self.node._latest_us if ended else None)
            self.a_out.send(surface)


@implements(proc=TimeSurface, protocol=LoihiProtocol)
@requires(CPU)
@tag("floating_pt")
class TimeSurfaceFloatModel(_SurfaceModel):
    """Runs the layer on the CPU."""

    a_out: PyOutPort = LavaPyType(PyOutPort.VEC_DENSE, float)


@implements(proc=TimeSurface, protocol=LoihiProtocol)
@requires(CPU)
@tag("fixed_pt")
class TimeSurfaceFixedModel(_SurfaceModel):
    """Runs the integer layer on the CPU."""

    a_out: PyOutPort = LavaPyType(PyOutPort.VEC_DENSE, np.int32, precision=24)


class Flow(LayerProcess, layer=FlowLayer):
    """Events on `s_in`, and optical flow on `s_out` as the spikes of a `FlowLayer`."""
