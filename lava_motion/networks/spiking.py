"""Chains of spiking layers whose last one names the class: trained here, or imported."""

import dataclasses
import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import FOREVER_US, Chunk, Stream, as_shape
from lava_motion.core.params import Params
from lava_motion.io import ReadOptions
from lava_motion.layers.direct import Runner
from lava_motion.layers.spiking.layer import SpikingConvLayer, SpikingDenseLayer
from lava_motion.layers.spiking.params import SpikingConvParams, SpikingDenseParams
from lava_motion.networks.inputs import common_shape, open_events
from lava_motion.networks.sequential.gradients import GradientParams
from lava_motion.networks.sequential.network import Sequential
from lava_motion.networks.trials import Trial
from lava_motion.readouts.firing import FiringReadout

_S = TypeVar("_S", bound="SpikingNetwork")
_TIMED_RECORDINGS = 50
_LATEST_START_US = 1_000_000  # a recording that starts later has a clock other than its own


@dataclasses.dataclass(frozen=True, kw_only=True)
class SpikingNetworkParams(Params):
    """The settings of `lava-motion train spiking`.

    Attributes:
        layers: the convolutions. The network sets their `dt_us`, and the first one's `pool`.
        last: the dense layer, whose `filters` are for each class.
        classes: their number. `train` takes it from the data.
        ticks: the recordings' median length, in ticks.
        dt_us: the length of a tick. With None, `train` takes it from `ticks`.
        side_px: the sensor is pooled until its longer side is no more than this.
        frozen: the indices of layers that stay random, as a control.
        training: the number of steps, the augmentation and the validation split.
    """

    layers: tuple[SpikingConvParams, ...] = (
        SpikingConvParams(filters=16, kernel_px=5, stride=2, max_delay=3, leak="shared"),
        SpikingConvParams(filters=32, stride=2, max_delay=2, leak="shared"),
        SpikingConvParams(filters=64, stride=2, leak="shared"),
    )
    last: SpikingDenseParams = dataclasses.field(
        default_factory=lambda: SpikingDenseParams(filters=4, leak="shared")
    )
    classes: int = 10
    ticks: int = 12
    dt_us: int | None = None
    side_px: int = 40
    frozen: tuple[int, ...] = ()
    training: GradientParams = dataclasses.field(default_factory=GradientParams)

    def _check(self) -> None:
        self._positive("classes", "ticks", "side_px")


class SpikingNetwork(Sequential):
    """A Sequential of spiking convolutions and a dense layer, all trained by gradients.

    The class whose neurons fire most is the answer, so nothing but a count is left to the host.
    Make one with `build` or `lava_motion.train("spiking", data)`, or get one from `import_model`.

    Attributes:
        imported: whether it runs as other tools' networks do: from rest at time 0, and only to the
            end of the last tick with input. Otherwise spikes that are still on a delay count too.
    """

    system = "spiking"
    params_type = SpikingNetworkParams
    search_space: ClassVar = {"training.learning_rate": 3, "ticks": 2}
    imported = False

    @classmethod
    def build(cls: type[_S], shape: Iterable[int], params: Any, seed: int = 0) -> _S:
        shape, payloads, layers = as_shape(shape), 1, []
        last = params.last.updated({"filters": params.last.filters * params.classes})
        for number, p in enumerate((*params.layers, last)):
            pool = p.pool if number else min(-(-max(shape[:2]) // params.side_px), *shape[:2])
            p = p.updated({"dt_us": params.dt_us or p.dt_us, "pool": pool})
            kind = SpikingConvLayer if isinstance(p, SpikingConvParams) else SpikingDenseLayer
            layers.append(kind(shape, p, in_payloads=payloads, seed=100 * seed + number))
            shape, payloads = layers[-1].out_shape, p.payloads
        return cls(layers, frozen=params.frozen, training=params.training, seed=seed)

    @classmethod
    def _build_for(cls: type[_S], pairs: Any, params: Any, seed: int, reading: Any) -> _S:
        sources = [source for source, _ in pairs]
        shape = common_shape(cls.system, sources, reading)
        timed = sources[:: len(sources) // _TIMED_RECORDINGS + 1]
        times = (open_events(cls.system, one, shape, reading).read().events["t"] for one in timed)
        length_us = np.median([np.ptp(t) for t in times if len(t)] or [0])
        found = {"classes": len({label for _, label in pairs})}
        found["dt_us"] = params.dt_us or max(round(length_us / params.ticks), 1)
        return cls.build(shape, params.updated(found), seed)

    @classmethod
    def _import(cls: type[_S], layers: Sequence[Any], labels: Sequence[str] | None) -> _S:
        """A network that is ready to predict. `labels` name the last layer's filters."""
        filters, payloads = layers[-1].params.filters, layers[-1].params.payloads
        readout = FiringReadout(map(str, range(filters)) if labels is None else labels, payloads)
        if not len(set(readout.labels)) == len(readout.labels) == filters:
            raise InputError(f"the network has {filters} outputs, which need as many labels")
        network = cls(layers, readout)
        network.labels, network.imported = tuple(sorted(readout.labels)), True
        return network

    def _input(self, source: Any, reading: ReadOptions | None) -> Stream:
        stream, dt_us = super()._input(source, reading), self.layers[0].params.dt_us
        if not self.imported:
            return stream
        shift_us = (
            0 if 0 <= stream.start_us < _LATEST_START_US else stream.start_us // dt_us * dt_us
        )

        def chunks() -> Iterator[Chunk]:
            for events, until_us in stream:
                events = events.copy()
                events["t"] -= shift_us
                yield Chunk(events, until_us - shift_us * (until_us < FOREVER_US))

        return dataclasses.replace(stream, chunks=chunks, start_us=stream.start_us - shift_us)

    def _respond(self, stream: Stream, runner: Runner) -> Stream:
        if not self.imported:
            return super()._respond(stream, runner)

        def chunks() -> Iterator[Chunk]:
            last = None
            for events, _ in stream:
                if len(events):
                    last = events[-1:]
                    yield Chunk(events, int(last["t"][0]))
            if last is not None:
                yield Chunk(last[:0], self._end_us(last))

        return runner.stream(self.layers, dataclasses.replace(stream, chunks=chunks))

    def _chain_input(self, source: Any, reading: ReadOptions | None) -> np.ndarray:
        return self._input(source, reading).read().events

    def _trials(self, items: list[Any], reading: ReadOptions | None) -> Iterator[Trial]:
        for events, score in super()._trials(items, reading):
            yield Trial(events, functools.partial(_score_until, score, self._end_us(events)))

    def _end_us(self, events: np.ndarray) -> int:
        dt_us = self.layers[0].params.dt_us
        if not self.imported:
            return FOREVER_US
        return (int(events["t"].max(initial=0)) // dt_us + 1) * dt_us

    def _pack(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        settings, arrays = super()._pack()
        return settings | {"imported": self.imported}, arrays

    @classmethod
    def _unpack(cls: type[_S], settings: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> _S:
        network = super()._unpack(settings, arrays)
        network.imported = bool(settings["imported"])
        return network


def _score_until(score: Any, end_us: int, model: Any, outputs: Sequence[np.ndarray]) -> Any:
    return score(model, [spikes[spikes["t"] < end_us] for spikes in outputs])
