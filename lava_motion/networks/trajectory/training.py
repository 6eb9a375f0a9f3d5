"""Training the trajectory system."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any

from lava_motion.core.errors import InputError
from lava_motion.core.progress import track
from lava_motion.io import ReadOptions
from lava_motion.io._clips import check_in_recording
from lava_motion.networks.throws import labelled_sources
from lava_motion.networks.trajectory.arrival import LabelledThrow
from lava_motion.networks.trajectory.scene import Scene

if TYPE_CHECKING:
    from lava_motion.networks.trajectory.network import TrajectoryNetwork


def encode_throws(
    model: TrajectoryNetwork, data: Any, reading: ReadOptions | None, progress: bool
) -> tuple[list[LabelledThrow], tuple[int, int]]:
    """Labelled throws as events on the model's grid, and the commonest size of their files."""
    throws, sizes = [], Counter[tuple[int, int]]()
    for source, label in track(labelled_sources(data), "Encoding throws", progress):
        scene = Scene.open(model, source, reading, label.start_s + label.duration_s)
        sizes[scene.placement.size] += 1
        recording = scene.events()
        check_in_recording(label, (recording.end_us - recording.start_us) / 1e6)
        throws.append(
            LabelledThrow(
                recording=recording,
                direction=label.direction,
                arrival_x=scene.placement.to_grid(label.arrival_x, 0),
                arrival_y=scene.placement.to_grid(label.arrival_y, 1),
                duration_s=label.duration_s,
                start_s=label.start_s,
            )
        )
    if not any(len(throw.recording) for throw in throws):
        raise InputError("nothing moves in these clips, so there is nothing to learn from")
    return throws, sizes.most_common(1)[0][0]
