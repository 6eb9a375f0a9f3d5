"""The study's recordings, held compactly enough that all of N-MNIST fits in memory."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording, Shape, Stream
from lava_motion.core.progress import track
from lava_motion.datasets.glyphs import simulate_glyphs
from lava_motion.io import labelled_recordings
from lava_motion.networks.inputs import common_shape, open_events

_QUICK_COUNTS = 40, 20
_SIMULATED_COUNTS = 400, 100


@dataclass(frozen=True)
class Part:
    """Labelled recordings in a fixed random order, so that any first few are a fair sample."""

    shape: Shape
    events: list[np.ndarray]
    labels: list[str]

    def streams(self) -> list[Stream]:
        """The recordings, each unpacked only while it is read."""
        return [self._stream(events) for events in self.events]

    def _stream(self, events: np.ndarray) -> Stream:
        return Stream(chunks=lambda: Recording(events, self.shape).stream(), shape=self.shape)


def load(data: str | os.PathLike[str] | None, quick: bool, progress: bool) -> tuple[Part, Part]:
    """The training and the test recordings in a folder, or simulated ones."""
    if data is None:
        counts = _QUICK_COUNTS if quick else _SIMULATED_COUNTS
        parts: list[Any] = [simulate_glyphs(count, seed=seed) for seed, count in enumerate(counts)]
    else:
        parts = [labelled_recordings(_subfolder(Path(data), name)) for name in ("train", "test")]
    if quick:
        parts = [
            pairs[:: -(-len(pairs) // n)] for pairs, n in zip(parts, _QUICK_COUNTS, strict=True)
        ]
    shape = common_shape("hots", [source for pairs in parts for source, _ in pairs], None)
    train, test = (_read(pairs, shape, progress) for pairs in parts)
    return train, test


def _subfolder(root: Path, name: str) -> Path:
    if not root.is_dir():
        raise InputError(f"{root}: no such folder")
    for folder in sorted(root.iterdir()):
        if folder.name.lower() == name:
            return folder
    raise InputError(f"{root}: expected the folders Train and Test, each with a folder per class")


def _read(pairs: list[tuple[Any, str]], shape: Shape, progress: bool) -> Part:
    pairs = [pairs[index] for index in np.random.default_rng(0).permutation(len(pairs))]
    sources, labels = zip(*pairs, strict=True)
    recordings = (open_events("hots", source, shape, None).read() for source in sources)
    events = [_compact(r.events) for r in track(recordings, "Reading", progress, len(pairs))]
    return Part(shape, events, list(labels))


def _compact(events: np.ndarray) -> np.ndarray:
    return events.astype([(n, np.min_scalar_type(events[n].max(initial=0))) for n in "txyp"])
