"""Predicting one arrival, and following every flight of a recording."""

import contextlib
from collections.abc import Iterator
from typing import Any, cast

from lava_motion.core.errors import InputError
from lava_motion.layers.direct import Runner
from lava_motion.networks.trajectory.arrival import Arrival
from lava_motion.networks.trajectory.ballistic import BallisticWatcher
from lava_motion.networks.trajectory.flight import position
from lava_motion.networks.trajectory.polynomial import UntrainedLineError
from lava_motion.networks.trajectory.scene import Scene
from lava_motion.networks.trajectory.tracker import Flight, is_substantial
from lava_motion.tracking.arrivals import TrackedFlight, TrajectoryPrediction


def predict(
    scene: Scene, runner: Runner, line_x: float | None, readout: str
) -> TrajectoryPrediction:
    """The first crossing of the line, seen or still to come."""
    with naming_lines(scene):
        watcher = scene.watch(readout, line_x)
        for events, spikes in scene.chunks(runner):
            watcher.update(events, spikes)
        answer = _answer(scene.to_source(watcher.arrival()))
    return TrajectoryPrediction(**(answer or {"doubts": getattr(scene.stream, "doubts", ())}))


def track(scene: Scene, runner: Runner, line_x: float | None) -> Iterator[TrackedFlight]:
    """Each flight, soon after it ends."""
    watcher = cast(BallisticWatcher, scene.watch("ballistic", line_x))
    lag_s = scene.lag_s()
    for events, spikes in scene.chunks(runner):
        for flight in watcher.tracker.update(events, spikes):
            yield tracked(scene, watcher, flight, lag_s)
    for flight in filter(is_substantial, watcher.tracker.open_flights()):
        yield tracked(scene, watcher, flight, lag_s)


def tracked(
    scene: Scene, watcher: BallisticWatcher, flight: Flight, lag_s: float = 0.0
) -> TrackedFlight:
    """A flight in the source's pixels, and `lag_s` earlier than its events."""
    arrival, place = watcher.arrival_of(flight), scene.placement
    x, y = position(flight.path, flight.start_s)
    t0, _, vx, _, vy, gravity = flight.path.tolist()
    wide, high = (place.size[axis] / place.scaled[axis] for axis in (0, 1))
    return TrackedFlight(
        **{**_answer(scene.to_source(arrival)), "direction": flight.direction},
        start_s=round(flight.start_s - lag_s, 6),
        end_s=round(flight.end_s - lag_s, 6),
        position_px=(place.to_source(x, 0), place.to_source(y, 1)),
        velocity_px_per_s=(wide * vx, high * (vy + gravity * (flight.start_s - t0))),
        gravity_px_per_s2=high * gravity,
        crossed=arrival is not None and flight.crosses(arrival.x),
    )


@contextlib.contextmanager
def naming_lines(scene: Scene) -> Iterator[None]:
    """Add the model's lines, in the source's pixels, to a refusal of another one."""
    try:
        yield
    except UntrainedLineError as error:
        lines = " and ".join(
            f"x = {scene.placement.to_source(x, 0):.6g} for throws going {direction}"
            for direction, x in scene.model.lines.items()
        )
        raise InputError(f"{error}, {lines}; the ballistic read-out takes any line") from None


def _answer(arrival: Arrival | None) -> dict[str, Any]:
    if arrival is None:
        return {}
    x, y, low, high = (round(float(value), 3) for value in arrival[1:])
    return {"direction": arrival.direction, "arrival_y": y, "interval_y": (low, high), "line_x": x}
