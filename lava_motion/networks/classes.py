"""What the classifying systems share."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import FOREVER_US, Chunk, Recording, Shape, Stream
from lava_motion.core.progress import track
from lava_motion.io import ReadOptions, labelled_recordings, open_recording
from lava_motion.io._faults import naming_file
from lava_motion.layers.base import _checked_events
from lava_motion.layers.direct import Runner
from lava_motion.networks.accuracy import Accuracy
from lava_motion.parallel.spreading import each_source
from lava_motion.recordings import read_events

__all__: list[str] = []


def open_without_video(
    system: str, source: Any, reading: ReadOptions | None, size: tuple[int, int] | None
) -> Stream:
    """The events of a recording. One that states no size takes `size`, if it fits."""
    with naming_file(source):
        stream = open_recording(source, reading, default_size=size)
        if stream.holds_frames:
            raise InputError(f"{system} takes events, not video; `lava-motion convert` makes them")
    return stream


def open_events(system: str, source: Any, shape: Shape, reading: ReadOptions | None) -> Stream:
    """The events of a recording from a sensor of `shape`. Errors name the file.

    A file is opened again whenever it is read, so that a data set need not fit in memory.
    """

    def opened() -> Stream:
        stream = open_without_video(system, source, reading, shape[:2])
        if stream.shape != shape:
            raise InputError(f"the sensor is {stream.shape}, but the model takes {shape}")
        return stream

    def chunks() -> Iterator[Chunk]:
        with naming_file(source):
            for events, until_us in opened():
                yield Chunk(_checked_events(events, shape, -FOREVER_US), until_us)

    with naming_file(source):
        return Stream(chunks=chunks, shape=shape, start_us=opened().start_us)


def common_shape(system: str, sources: Sequence[Any], reading: ReadOptions | None) -> Shape:
    """The smallest sensor that holds every recording."""
    shapes = [open_without_video(system, source, reading, None).shape for source in sources]
    return Shape(*map(max, zip(*shapes, strict=True)))


def in_memory(data: Any, reading: ReadOptions | None) -> tuple[list[Any], list[str]]:
    """Labelled recordings as (Recording, label) on one sensor, and their labels."""
    sources, labels = zip(*labelled_recordings(data), strict=True)
    recordings = [read_events(source, reading) for source in sources]
    shape = np.max([recording.shape for recording in recordings], axis=0)
    alike = [Recording(r.events, shape, r.start_us, r.end_us) for r in recordings]
    return list(zip(alike, labels, strict=True)), list(labels)


def known_recordings(model: Any, data: Any) -> list[tuple[Any, str]]:
    """The (source, label) pairs of `data`, which must have no class that the model lacks."""
    pairs = labelled_recordings(data)
    with naming_file(data):
        if model.labels and (unknown := {label for _, label in pairs} - set(model.labels)):
            known = ", ".join(model.labels)
            raise InputError(f"the model has no class {min(unknown)!r}; it knows {known}")
    return pairs


def accuracy_of(
    model: Any,
    data: Any,
    predict: Callable[[Any], Any],
    progress: bool,
    runner: Runner | None = None,
) -> Accuracy:
    """How often `predict` gives the sources in `data` their labels. `runner` may be a cluster."""
    pairs = known_recordings(model, data)
    answers = each_source(lambda source, _: predict(source).label, pairs, runner)
    truths = (label for _, label in pairs)
    return Accuracy.of(truths, track(answers, "Evaluating", progress, len(pairs)))
