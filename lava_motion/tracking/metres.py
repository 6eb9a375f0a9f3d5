"""Tracks and flights in metres, from a calibrated camera."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.geometry import Placement
from lava_motion.tracking.contacts import Turn
from lava_motion.tracking.detections import CONFIDENCE, ERROR, RADIUS, XY, T
from lava_motion.tracking.spatial import SpatialFlight, fit_flight
from lava_motion.tracking.targets import Question

_LONGEST_S = 10.0  # of one stretch
# A fit is a flight if its residual is within so many of the detections' errors, plus a share of
# the picture for the calibration's.
_RESIDUAL_ERRORS, _RESIDUAL_SHARE = 1.5, 1 / 400
_SAME_CONTACT_S = 0.1


class Space(NamedTuple):
    """What is needed to take points from the tracker's grid to metres."""

    question: Question
    grid: Placement
    sized: bool

    def stretches(self, path: np.ndarray, turns: Sequence[Turn]) -> list[SpatialFlight]:
        """The parts of a track that are flights in space, each through any bounces.

        A stretch grows past a turn for as long as one flight explains it. So it ends at a hit.
        """
        if whole := self._fitted(path):
            return [whole]
        ends = [*np.searchsorted(path[:, T], [turn.time_s for turn in turns]).tolist(), len(path)]
        found, first, last, stretch = list[SpatialFlight](), 0, 0, None
        for end in ends:
            if longer := self._fitted(path[first:end]):
                stretch, last = longer, end
                continue
            found += [stretch] if stretch else []
            first, last, stretch = last, end, self._fitted(path[last:end])
        return [*found, stretch] if stretch else found

    def _fitted(self, points: np.ndarray) -> SpatialFlight | None:
        if len(points) < 2 or np.ptp(points[:, T]) > _LONGEST_S:
            return None
        scale, question = self.grid.scales[1], self.question
        flight = fit_flight(
            points[:, T],
            self.grid.in_source(points[:, XY]),
            question.calibration,
            question.ball,
            diameters_px=2 * scale * points[:, RADIUS] * self.sized,
            confidences=points[:, CONFIDENCE],
        )
        most_px = _RESIDUAL_ERRORS * scale * np.median(points[:, ERROR])
        most_px += _RESIDUAL_SHARE * max(self.grid.size)
        return flight if flight and flight.residual_px < most_px else None

    def places(
        self,
        stretches: Sequence[SpatialFlight],
        times_s: np.ndarray,
        xy: np.ndarray,
        slack_s: float,
    ) -> np.ndarray:
        """Where the ball is at some times, at which it is at `xy` on the grid. NaN if not known."""
        camera, places = self.question.calibration, np.full((len(times_s), 3), np.nan)
        if camera is not None and camera.metres_per_px:
            return camera.to_metres(self.grid.in_source(xy))
        for flight in stretches[::-1]:
            within = (times_s >= flight.start_s - slack_s) & (times_s <= flight.end_s + slack_s)
            places[within] = flight.position(times_s[within]).value if within.any() else 0
        return places

    def corrected(self, turns: Sequence[Turn], stretches: Sequence[SpatialFlight]) -> list[Turn]:
        """The turns, with those inside a stretch replaced by its bounces."""
        kept = [
            turn
            for turn in turns
            if not any(flight.start_s < turn.time_s < flight.end_s for flight in stretches)
        ]
        for bounce in (bounce for flight in stretches for bounce in flight.bounces):
            place = self.grid.on_grid(self.question.calibration.project(bounce.position_m.value))
            if all(abs(turn.time_s - bounce.time_s.value) > _SAME_CONTACT_S for turn in kept):
                kept.append(Turn(float(bounce.time_s.value), place, "bounce"))
        return sorted(kept, key=lambda turn: turn.time_s)


def spatial_facts(stretch: SpatialFlight, start_s: float, end_s: float) -> dict[str, Any]:
    """The fields of a BallPrediction, for the flight between two times of a stretch."""
    position, speed = stretch.position(end_s), stretch.speed(start_s)
    velocity = stretch.velocity(start_s).value
    heights = stretch.position(np.linspace(start_s, start_s + max(velocity[2], 0) / 9.81, 12)).value
    facts = {
        "scale_from": "calibration",
        "position_m": position.value,
        "interval_position_m": np.transpose(position[1:]),
        "speed_m_per_s": speed.value,
        "interval_speed_m_per_s": speed[1:],
        "launch_angle_deg": np.degrees(np.arctan2(velocity[2], np.hypot(*velocity[:2]))),
        "apex_m": heights[:, 2].max() - heights[0, 2] if velocity[2] > 0 else None,
        "time_scale": None,
    }
    later = [one for one in stretch.bounces if one.time_s.value > (start_s + end_s) / 2]
    if landing := later[0] if later else stretch.landing:
        facts |= {
            "landing_m": landing.position_m.value[:2],
            "interval_landing_m": np.transpose(landing.position_m[1:])[:2],
            "landing_time_s": landing.time_s.value,
            "interval_landing_time_s": landing.time_s[1:],
        }
    return facts
