"""The tracker's settings."""

from dataclasses import dataclass

from lava_motion.core.params import Params

GRID_PX = 384
"""The tracker works on the picture scaled to this longer side, so its limits suit any size."""


@dataclass(frozen=True, kw_only=True)
class TrackerParams(Params):
    """The limits of a Tracker. Lengths are in the object's own diameters, or shares of the picture.

    Attributes:
        start_confidence: the least confidence of a detection that starts a candidate track. Lower
            finds fainter objects, and tries more candidates.
        max_candidates: how many candidate tracks are followed at once.
        gate_sigmas: how far from its predicted place a candidate accepts a detection.
        max_step: the longest move between two frames, as a share of the picture's longer side.
        timestamp_jitter: the error of a frame's time, as a share of the time between frames.
        max_gap_s: how long a track goes on without a detection. Longer bridges more, and joins
            more things that do not belong together.
        max_hidden_s, max_aloft_s: how long a flight may be hidden within the picture, and how long
            above it. A flight is reported this long after it ends.
        max_rebound_gap_s: the most time between a flight and its rebound.
        flight_confidence: a flight whose mean confidence is lower needs other evidence, such as a
            long arc. Lower gives more flights, and more false ones.
        flight_residual: the same for the detections' distance from the fitted path, in diameters.
        flight_length: the same for the path's length, in diameters.
        gravity_sigmas: the same for how surely the path curves downwards.
        fast_speed: in diameters a second. A faster object flies even if it is gone before its
            fall can be measured, as a dart is.
        track_start_cost: how much evidence a track of the object in play needs, in log odds. Lower
            gives more short tracks, false ones too.
        turn_cost: the same for a sudden change of course, such as a hit.
        contact_speed_change: a contact changes the velocity by at least this share of the speed.
    """

    start_confidence: float = 0.3
    max_candidates: int = 60
    gate_sigmas: float = 3.75
    max_step: float = 0.3
    timestamp_jitter: float = 0.22
    max_gap_s: float = 0.3
    max_hidden_s: float = 0.7
    max_aloft_s: float = 6.0
    max_rebound_gap_s: float = 0.35
    flight_confidence: float = 0.85
    flight_residual: float = 0.035
    flight_length: float = 4.0
    gravity_sigmas: float = 6.0
    fast_speed: float = 45.0
    track_start_cost: float = 10.0
    turn_cost: float = 4.0
    contact_speed_change: float = 0.3

    def _check(self) -> None:
        self._within(0, 1, "start_confidence", "flight_confidence", "max_step", "timestamp_jitter")
        self._within(1, 1000, "max_candidates")
        self._within(0, 60, "max_gap_s", "max_hidden_s", "max_aloft_s", "max_rebound_gap_s")
        self._positive("gate_sigmas", "flight_residual", "flight_length", "gravity_sigmas")
        self._positive("fast_speed", "track_start_cost", "turn_cost", "contact_speed_change")
