"""A Lava process for each kind of layer. `LayerProcess` has the arguments that all take."""

from typing import Any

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
from lava_motion.layers.spiking.layer import SpikingConvLayer, SpikingDenseLayer
from lava_motion.layers.time_surface.layer import TimeSurfaceLayer
from lava_motion.processes.model import LayerModel
from lava_motion.processes.process import LayerProcess

from lava.magma.core.decorator import implements, tag
from lava.magma.core.model.py.ports import PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import OutPort


class Encoder(LayerProcess, layer=EncoderLayer):
    """Grey frames of (width, height) on `s_in`, and events of (width, height, 2) on `s_out`.

        r = (G_centre - G_surround) * (frame - the frame before)

    where G are Gaussians. A pixel fires ON if r > threshold and OFF if r < -threshold, the sooner
    within the frame the larger |r| is. It has no Vars but `learning`.

    >>> Encoder(shape=(128, 120)).s_out.sensor
    Shape(width=128, height=120, channels=2)
    """


class ResidualEncoder(LayerProcess, layer=ResidualEncoderLayer):
    """Grey frames of (width, height) on `s_in`, and at most one event a pixel and frame on `s_out`.

        residual += frame - the frame before

    A pixel fires when |residual| reaches the threshold, which is then taken off it. It has no Vars
    but `learning`.

    >>> ResidualEncoder(shape=(64, 64)).s_out.sensor.channels
    2
    """


class ColourEncoder(LayerProcess, layer=ColourEncoderLayer):
    """Colour frames on `s_in`, and graded spikes of (width, height, 12 · 15) on `s_out`.

        payload ∝ √(|change| - noise), up to 15

    for both signs of the change in brightness and in two colour differences, against the frame
    before and against a background. It has no Vars but `learning`.

    >>> ColourEncoder(shape=(96, 54)).s_out.sensor.channels
    180
    """


class Rescale(LayerProcess, layer=RescaleLayer):
    """Events of any sensor on `s_in`, and the same on a grid of `params.size` on `s_out`.

        x' = scale · x + offset, and y' likewise

    A pixel of the grid fires at most once in `refractory_us`. It has no Vars but `learning`.

    >>> Rescale(shape=(640, 480)).s_out.sensor
    Shape(width=128, height=120, channels=2)
    """


class HotPixel(LayerProcess, layer=HotPixelLayer):
    """Events on `s_in`; on `s_out`, those that are not from hot pixels. A pixel is hot if

        count ≥ min_events and count > ratio · the count of its second busiest neighbour

    Vars:
        counts: each pixel's events, halved every `half_life_us`.

    >>> int(HotPixel(shape=(8, 8)).counts.get().sum())
    0
    """


class BackgroundActivity(LayerProcess, layer=BackgroundActivityLayer):
    """Events on `s_in`; on `s_out`, those for which

        |{other pixels within radius: t - their last event ≤ window_us}| ≥ support

    on the same channel. It has no Vars but `learning`.

    >>> BackgroundActivity(shape=(8, 8)).snapshot().params.support
    3
    """


class Flicker(LayerProcess, layer=FlickerLayer):
    """A camera's events on `s_in`; on `s_out`, those that do not follow the mains.

    An event is dropped if its pixel has alternated between ON and OFF with the period 1 / (2 ·
    mains_hz), and it keeps that rhythm. It has no Vars but `learning`.

    >>> Flicker(shape=(8, 8)).s_out.sensor.channels
    2
    """


class Delay(LayerProcess, layer=DelayLayer):
    """Delay lines: (width, height, C) on `s_in`, and (width, height, C · delays) on `s_out`.

        (t, x, y, p) → (t + delays_us[k], x, y, k · C + p), for every k

    It has no Vars but `learning`.

    >>> from lava_motion.layers import DelayParams
    >>> Delay(shape=(8, 8, 2), params=DelayParams(delays_us=(0, 5000))).s_out.sensor.channels
    4
    """


class ConvLIF(LayerProcess, layer=ConvLIFLayer):
    """Convolutional LIF neurons with STDP: (width, height, C) in, (width, height, filters) out.

    At each input spike, every neuron whose patch holds it computes

        v = v · exp(-Δt / tau_us) + w_max · w

    and fires if v reaches its threshold. Then v = 0, the other potentials at its pixel fall by
    f_inst · U, and the thresholds there rise by f_long · U for a while. U is the potentials' size.

    Vars:
        weights: (filters, width, height, C), from 0 to 1, or to 255 under `fixed_pt`.
        thresholds: (filters,), without that rise.
        potentials: (width, height, filters).

    >>> from lava_motion.layers import ConvLIFParams
    >>> from lava_motion.rules import PairSTDP
    >>> conv = ConvLIF(shape=(8, 8, 2), params=ConvLIFParams(filters=4), learning_rule=PairSTDP())
    >>> conv.weights.shape, conv.learning.get().tolist()
    ((4, 5, 5, 2), [1])
    """


class DenseLIF(LayerProcess, layer=DenseLIFLayer):
    """LIF neurons with delays and STDP: (width, height, C) in, (columns, rows, outputs) out.

    Each window of pixels has its own neurons. When a spike arrives through a delay,

        v = v · exp(-Δt / tau_us) + w

    A neuron that reaches its threshold fires, is reset, and blocks all for a while.

    Vars:
        weights: (outputs, width, height, delays), in mV, or 8 bits under `fixed_pt`.
        plasticity: (4, *weights.shape), each synapse's bounds and its steps up and down.
        thresholds: (outputs,).
        potentials: (columns, rows, outputs).

    >>> DenseLIF(shape=(10, 5), seed=1).potentials.shape
    (2, 1, 192)
    """


class SpikingConv(LayerProcess, layer=SpikingConvLayer):
    """A convolution of LIF neurons with signed weights and delays, trained by gradients. In tick n,

        u = (1 - current_leak) · u + Σ weight · input[n - delay] + bias
        v = (1 - leak) · v + u

    A neuron fires when v reaches its threshold; `SpikingLayer` has the resets and graded spikes.

    Vars:
        weights, delays: (filters, C, rows, columns). Weights have 8 bits under `fixed_pt`.
        thresholds, leaks, current_leaks, bias: (filters,). Leaks are 4096ths under `fixed_pt`.
        v: (width, height, filters).

    >>> from lava_motion.layers import SpikingConvParams
    >>> SpikingConv(shape=(8, 8, 2), params=SpikingConvParams(filters=4, stride=2)).v.shape
    (4, 4, 4)
    """


class SpikingDense(LayerProcess, layer=SpikingDenseLayer):
    """The neurons and the Vars of `SpikingConv`, each with a synapse from every input.

    `s_out` is (1, 1, filters).

    >>> from lava_motion.layers import SpikingDenseParams
    >>> SpikingDense(shape=(8, 6, 2), params=SpikingDenseParams(filters=10)).weights.shape
    (10, 2, 6, 8)
    """


class GradedConv(LayerProcess, layer=GradedConvLayer):
    """A convolution of graded spikes that keeps no charge. For the spikes of one timestamp,

        payload = min(⌊Σ weight · input + bias⌋, payloads)

    and a neuron fires if that is 1 or more.

    Vars:
        weights: (filters, C, rows, columns).
        bias: (filters,).

    >>> GradedConv(shape=(8, 8, 2)).weights.shape
    (16, 2, 3, 3)
    """


class Hots(LayerProcess, layer=HotsLayer):
    """A HOTS layer: (width, height, C) on `s_in`, and (width, height, features) on `s_out`.

    Each event comes out on the channel k with the highest

        gain[k] · ⟨weights[k], S⟩ / |weights[k]|

    where S is the time surface around it, and the gains favour features that seldom win.

    Vars:
        weights: (features, width, height, C).
        wins: (features,), how often each has learned.

    >>> Hots(shape=(34, 34), learning=True).wins.shape
    (16,)
    """


class DelayMotion(LayerProcess, layer=DelayMotionLayer):
    """Motion detectors: events of (width, height, 2) in, spikes of (width, height, classes) out.

        logit[class] = Σ weight · input[step - delay] + bias

    In each step, a pixel's best class fires if it passes the threshold. A new one is silent, so
    give it the layer of a trained `MotionNetwork`.

    Vars:
        weights: (classes, 2, delays, kernel_size, kernel_size).
        biases, threshold: (classes,) and (1,), in logits.

    >>> DelayMotion(shape=(8, 8)).threshold.shape
    (1,)
    """


class Flow(LayerProcess, layer=FlowLayer):
    """Events on `s_in`, and optical flow on `s_out`, as the spikes of a `FlowLayer`.

    Its Vars are that layer's `variables`.

    >>> import lava_motion
    >>> Flow(lava_motion.load("motion").flow_layer((64, 48))).s_out.sensor[:2]
    (8, 6)
    """


class TimeSurface(LayerProcess, layer=TimeSurfaceLayer):
    """Passes packets from `s_in` to `s_out`, and sends their time surface to stock processes.

        S = exp(-(t - the pixel's last event) / tau_us), or a linear decay

    `a_out` is S as a dense (width, height, channels), at the time that the input has reached in
    this step, or at its last event once it has ended. Under `fixed_pt` it is int32 from 0 to 4095.
    Either output may stay unconnected. It has no Vars but `learning`.

    Args:
        layer, arguments: as for LayerProcess.

    >>> TimeSurface(shape=(8, 6)).a_out.shape
    (8, 6, 2)
    """

    def __init__(self, layer: TimeSurfaceLayer | None = None, **arguments: Any) -> None:
        super().__init__(layer, **arguments)
        self.a_out = OutPort(shape=tuple(self.s_in.sensor))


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


@implements(proc=TimeSurface)
@tag("floating_pt")
class TimeSurfaceFloatModel(_SurfaceModel):
    """Runs the layer on the CPU."""

    a_out: PyOutPort = LavaPyType(PyOutPort.VEC_DENSE, float)


@implements(proc=TimeSurface)
@tag("fixed_pt", "bit_accurate_loihi")
class TimeSurfaceFixedModel(_SurfaceModel):
    """Runs the integer layer on the CPU."""

    a_out: PyOutPort = LavaPyType(PyOutPort.VEC_DENSE, np.int32, precision=24)
