"""Training the trajectory system."""

from collections import Counter
from typing import Any

from lava_motion.core.errors import InputError
from lava_motion.core.progress import track
from lava_motion.io import ReadOptions
from lava_motion.io._clips import check_in_recording
from lava_motion.networks.throws import labelled_sources
from lava_motion.networks.trajectory.arrival import LabelledThrow
from lava_motion.networks.trajectory.network import TrajectoryNetwork
from lava_motion.networks.trajectory.params import TrajectoryNetworkParams
from lava_motion.networks.trajectory.scene import Scene

_SIMULATED_THROWS = 400


def train(
    data: Any,
    params: TrajectoryNetworkParams,
    *,
    seed: int,
    reading: ReadOptions | None,
    progress: bool,
) -> TrajectoryNetwork:
    """Train on a table of clips, on Clips or Throws, or on simulated throws without `data`."""
    model = TrajectoryNetwork(params, seed=seed)
    if data is None:
        from lava_motion.datasets.throws import simulate_throws

        data = simulate_throws(_SIMULATED_THROWS, seed=seed)
    throws, model.scene_size = encode_throws(model, data, reading, progress)
    alive = model.fit(throws, progress=progress).summary()["filters_alive"]
    if 0 in alive:
        dead = alive.index(0)
        raise InputError(
            f"layer {dead + 1} is dead: it is silent on every training throw; "
            f"lower its threshold, which is {params.layers[dead].threshold:g}"
        )
    return model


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
