"""The StockDirectionLearner process."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from lava_motion.core.errors import InputError
from lava_motion.core.events import Shape
from lava_motion.core.numerics.fixed import to_decay
from lava_motion.core.params import checked_count, checked_seed
from lava_motion.layers.dense import to_dense
from lava_motion.layers.dense_lif.integer_layer import SIGNED_EXP, UNBLOCKED
from lava_motion.layers.dense_lif.layer import DenseLIFParams
from lava_motion.layers.integer import FixedPointParams
from lava_motion.networks.direction import DirectionNetwork, DirectionNetworkParams
from lava_motion.networks.inputs import open_without_video
from lava_motion.processes.process import HierarchicalProcess

from lava.magma.core.learning.learning_rule import Loihi2FLearningRule
from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.run_conditions import RunSteps
from lava.magma.core.run_configs import Loihi2SimCfg
from lava.proc.dense.process import Dense, LearningDense
from lava.proc.io.source import RingBuffer
from lava.proc.lif.process import LIF
from lava.proc.sparse.process import DelaySparse

_SENSOR, _DELAYS, _TAU_TICKS = Shape(5, 5, 2), 6, 2
_PIXELS = _SENSOR.width * _SENSOR.height
_FIRST_SPREAD, _THRESHOLD, _INHIBITION = 90, 500, 200
_FORGET = 4095  # as a decay, leaves nothing for the next tick
_TRACE = {"x1_impulse": 64, "x1_tau": 2}
# At a spike, each weight moves 1/16 of the way to its input's trace less 16, the usual trace.
_RULE = "2^-4 * y0 * x1 - 2^-4 * y0 * w - 1 * y0"


class StockDirectionLearner(HierarchicalProcess):
    """A direction layer that learns without labels, with stock processes only inside.

    Delayed relays feed a `LearningDense`, whose `LIF` neurons inhibit each other. `s_in` takes the
    spikes of a 5 × 5 window as (5, 5, 2), and `s_out` gives the neurons'. Run it under `fixed_pt`.

    Args:
        outputs: the number of neurons.
        dt_us: the tick. It suits motion of about half a pixel in a tick.
        seed: of the first weights and the rounding of traces.
        name: the process's name in Lava.

    Attributes:
        parts: the stock processes.
    """

    _tag = "fixed_pt"

    def __init__(
        self, *, outputs: int = 32, dt_us: int = 1000, seed: int = 0, name: str | None = None
    ) -> None:
        self.dt_us, self.seed = FixedPointParams(dt_us=dt_us).dt_us, checked_seed(seed)
        self._layer = DenseLIFParams(
            outputs=checked_count("outputs", outputs),
            delays_us=tuple(range(0, _DELAYS * dt_us, dt_us)),
            tau_us=_TAU_TICKS * dt_us,
        ).updated(UNBLOCKED)
        super().__init__(name=name)
        pixel, line, channel = np.indices((_PIXELS, _DELAYS, 2)).reshape(3, -1)
        links, lines = (pixel * _DELAYS + line, pixel * 2 + channel), _PIXELS * _DELAYS
        delays = DelaySparse(
            weights=sparse.csr_matrix((np.full(len(line), 2), links)),
            delays=sparse.csr_matrix((line, links)),
        )
        relays = LIF(shape=(lines,), du=_FORGET, dv=_FORGET, vth=1)
        drawn = np.random.default_rng(seed).normal(0, _FIRST_SPREAD / 2, (outputs, lines))
        self._weights = 2 * np.rint(drawn - drawn.mean(axis=1, keepdims=True)).clip(-127, 127)
        rule = Loihi2FLearningRule(dw=_RULE, t_epoch=1, rng_seed=seed % 2**30 + 1, **_TRACE)
        self._synapses = LearningDense(weights=self._weights.astype(int), learning_rule=rule)
        decay = to_decay(self._layer.tau_us, dt_us)
        neurons = LIF(shape=(outputs,), du=_FORGET, dv=decay, vth=_THRESHOLD)
        inhibition = Dense(weights=_INHIBITION * (np.eye(outputs, dtype=int) - 1))
        delays.a_out.connect(relays.a_in)
        relays.s_out.connect(self._synapses.s_in)
        for part in (self._synapses, inhibition):
            part.a_out.connect(neurons.a_in)
        neurons.s_out.connect([self._synapses.s_in_bap, inhibition.s_in])
        self.parts = [delays, relays, self._synapses, inhibition, neurons]
        self.s_in, self.s_out = InPort(shape=tuple(_SENSOR)), OutPort(shape=(outputs,))

    def learn(self, recordings: Sequence[Any]) -> None:
        """Show each recording once, in Lava on the CPU, and stop. A learner can do this once.

        Args:
            recordings: of a 5 × 5 sensor, as Recordings or arrays of events. They need no labels.
        """
        if self.runtime is not None:
            raise InputError("this learner has been run; make a new one")
        shown = [_dense(recording, self.dt_us) for recording in recordings]
        if not shown:
            raise InputError("there are no recordings to learn from")
        source = RingBuffer(data=np.concatenate(shown, axis=-1))
        source.s_out.connect(self.s_in)
        with self:
            self.run(RunSteps(source.data.shape[-1]), Loihi2SimCfg(select_tag="fixed_pt"))
            self._weights = self._synapses.weights.get()

    def network(self, recordings: Sequence[Any], labels: Sequence[Any]) -> DirectionNetwork:
        """A lowered direction model with the weights as they are now.

        Args:
            recordings: as for `learn`. They change no weight.
            labels: the direction of each, after which the outputs are named.
        """
        if self.runtime is not None and not self.runtime.closed:
            self._weights = self._synapses.weights.get()
        clock = FixedPointParams(dt_us=self.dt_us)
        network = DirectionNetwork(DirectionNetworkParams(layer=self._layer, fixed_point=clock))
        layer: Any = network.layers[0]
        layer.weights[...] = (self._weights // 2**SIGNED_EXP).reshape(layer.weights.shape)
        layer.weight_exp[0], layer.thresholds[...] = SIGNED_EXP, _THRESHOLD
        return network.fit_readouts(recordings, labels)

    def _connect_parts(self) -> None:
        self.s_in.flatten().connect(self.parts[0].s_in)
        self.parts[-1].s_out.connect(self.s_out)


def _dense(recording: Any, dt_us: int) -> np.ndarray:
    """With time for the delay lines to empty."""
    events = open_without_video("direction", recording, None, _SENSOR[:2]).read().events
    return np.pad(to_dense(events, _SENSOR, dt_us), [(0, 0)] * 3 + [(0, _DELAYS)])
