"""From a flight on the tracker's grid to what users ask about it, in their own pixels."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.geometry import Placement
from lava_motion.tracking.answers import COVERAGE, BallPrediction
from lava_motion.tracking.detections import XY, T
from lava_motion.tracking.flights import Flight
from lava_motion.tracking.forecast import Forecast
from lava_motion.tracking.physics import AY
from lava_motion.tracking.targets import Question

_GRAVITY_M_PER_S2 = 9.81
# Spin, perspective and an unsure diameter can explain a time scale within this factor of 1.
_REAL_TIME_FACTOR = 1.4
_GRAVITY_SIGMAS = 4.0  # with a less sure gravity, the film's speed is not known
_QUANTILES = 0.5, (1 - COVERAGE) / 2, (1 + COVERAGE) / 2
_MISSES = "it does not reach"
_UNSEEN_FRAMES = 2.0  # a ball may be missed for so long before it counts as gone
_LONGEST_BRIDGE_S = 0.3  # a crossing in a longer gap between detections was not seen


def course(forecast: Forecast, grid: Placement, t_s: Any) -> tuple[Any, Any]:
    """The likeliest x and y in the source's pixels, at a time or an array of times."""
    x, y = forecast.seen(np.ravel(t_s).astype(float)).T.reshape(2, *np.shape(t_s))
    return grid.to_source(x[()], 0), grid.to_source(y[()], 1)


def facts_of(
    forecast: Forecast, question: Question, grid: Placement, sized: bool, stopped_by_s: float | None
) -> dict[str, Any]:
    """The fields of a BallPrediction.

    `sized` says whether the detections had diameters. `stopped_by_s` is None for a flight that is
    under way, and else the time up to which the ball has not been seen to go on.
    """
    flight = forecast.flight
    direction = _direction(flight)
    question = question.towards(direction, grid.size)
    facts = {
        "direction": direction,
        "line_x": question.line_x,
        "line_y": question.line_y,
        "target": question.target if question.target is None else tuple(question.target),
        "start_s": flight.start_s,
        "end_s": flight.end_s,
        "diameter_px": flight.diameter * grid.scales[1] if sized else None,
        **_launch(forecast, question, grid, sized),
    }
    arrival = _arrival(forecast, question, grid)
    facts["outcome"] = _outcome(forecast, grid, arrival.get("arrival_time_s"), stopped_by_s)
    if stopped_by_s is not None and misses(arrival):
        facts["outcome"] = "stopped"
    elif facts["outcome"] == "stopped" and question.ends() is not None:
        ended = f"it was last seen in flight at {flight.end_s:.2f} s"
        arrival = {"message": f"{ended}, and does not reach {question}"}
        arrival |= {} if question.target is None else {"hit_probability": 0.0}
    return {name: rounded(value) for name, value in (facts | arrival).items()} | {"_flight": flight}


def misses(facts: dict[str, Any]) -> bool:
    """Whether a flight's course leads past the target, or away from it."""
    return facts.get("message", "").startswith(_MISSES)


def motion_of(forecast: Forecast, grid: Placement) -> dict[str, Any]:
    """The fields that a BallFlight adds."""
    flight, path = forecast.flight, functools.partial(course, forecast, grid)
    velocity = flight.fit.velocity(np.array([flight.start_s]))[0]
    return {
        "position_px": rounded(path(flight.start_s)),
        "velocity_px_per_s": rounded(velocity * grid.scales),
        "gravity_px_per_s2": rounded(flight.fit.path[AY] * grid.scales[1]),
        "_course": path,
    }


class Replay(NamedTuple):
    """An answer at some moment of a flight, and what to draw of it in the source's pixels.

    Attributes:
        answer: from the detections up to then.
        trail: those detections, (n, 2).
        path, band: the course ahead, and the outline of the area that holds 90% of the courses.
    """

    answer: BallPrediction
    trail: np.ndarray
    path: np.ndarray
    band: np.ndarray

    @classmethod
    def _of(cls, answer: BallPrediction, forecast: Forecast, grid: Placement) -> "Replay":
        flight, last_s = forecast.flight, answer.arrival_time_s or forecast.last_s
        courses = grid.in_source(
            forecast.at(np.linspace(flight.end_s, max(last_s, flight.end_s), 40))
        )
        path = np.median(courses, 0)
        across = np.gradient(path, axis=0)[:, ::-1] * (-1, 1)
        across /= np.hypot(*across.T)[:, None] + 1e-9
        widths = np.quantile(np.abs(((courses - path) * across).sum(-1)), COVERAGE, 0)[:, None]
        band = np.r_[path + widths * across, (path - widths * across)[::-1]]
        return cls(answer, grid.in_source(flight.points[:, XY] - flight.views[-1, 1:]), path, band)


def _outcome(
    forecast: Forecast, grid: Placement, arrival_s: float | None, stopped_by_s: float | None
) -> str:
    flight, times_s = forecast.flight, forecast.flight.points[:, T]
    if arrival_s is not None and flight.start_s <= arrival_s <= flight.end_s:
        after = max(int(np.searchsorted(times_s, arrival_s)), 1)
        gap_s = times_s[after] - times_s[after - 1]
        return "seen" if gap_s <= max(_LONGEST_BRIDGE_S, 2 * flight.frame_s) else "expected"
    if stopped_by_s is None or (arrival_s or np.inf) <= flight.end_s + flight.frame_s:
        return "expected"
    # It was stopped if it should have been in plain view since, on its way to the target.
    gone_s = flight.end_s + _UNSEEN_FRAMES * flight.frame_s
    last_s = min(stopped_by_s, arrival_s or forecast.last_s)
    places, margin = forecast.seen(np.linspace(gone_s, max(last_s, gone_s), 20)), flight.diameter
    in_view = ((places > margin) & (places < np.subtract(grid.scaled, margin))).all(1)
    return "stopped" if in_view.any() else "expected"


def _launch(forecast: Forecast, question: Question, grid: Placement, sized: bool) -> dict[str, Any]:
    flight, fit, facts = forecast.flight, forecast.flight.fit, dict[str, Any]()
    times_s = np.linspace(flight.start_s, forecast.last_s, 200)
    (vx, vy), heights = fit.velocity(times_s[:1])[0], fit.at(times_s)[:, 1]
    facts["launch_angle_deg"] = np.degrees(np.arctan2(-vy, abs(vx)))
    if vy < 0:
        facts["apex_px"] = course(forecast, grid, times_s[heights.argmin()])
    if (scale := question.scale(flight.diameter * grid.scales[1] if sized else None)) is None:
        return facts
    facts["scale_from"], metres = scale[0], scale[1] * grid.scales[1]
    if fit.path[AY] > _GRAVITY_SIGMAS * fit.gravity_error:
        time_scale = np.sqrt(metres * fit.path[AY] / _GRAVITY_M_PER_S2)
        real = 1 / _REAL_TIME_FACTOR < time_scale < _REAL_TIME_FACTOR
        facts["time_scale"] = 1.0 if real else time_scale
    facts["speed_m_per_s"] = metres * np.hypot(vx, vy) / facts.get("time_scale", 1)
    facts["apex_m"] = metres * (heights[0] - heights.min()) if vy < 0 else None
    return facts


def _arrival(forecast: Forecast, question: Question, grid: Placement) -> dict[str, Any]:
    ends, size = question.ends(), np.array(grid.size)
    if ends is None:
        return {"message": "it crosses no vertical line; ask for a horizontal one"}
    if question.is_far(grid.size):
        return {"message": f"{question} is too far outside the picture for an answer"}
    times_s, places = forecast.crossings(grid.on_grid(ends), question.line_y is not None)
    places, facts, choice = grid.in_source(places), dict[str, Any](), 0
    if question.target is not None:
        span = ends[1] - ends[0]
        off_middle = np.nan_to_num(np.abs((places - ends.mean(0)) @ span) / (span @ span), nan=1e9)
        facts["hit_probability"] = np.mean(off_middle.min(1) <= 0.5)
        choice = int(np.argmin(np.maximum(np.median(off_middle, 0), 0.5)))
    values = np.column_stack([times_s[:, choice], places[:, choice]])
    values = np.sort(values[~np.isnan(values[:, 0])], 0)
    if len(values) < len(times_s) / 2:
        way = " on its way down" * (question.line_y is not None)
        return facts | {"message": f"{_MISSES} {question}{way}"}
    tails = np.clip(0.5 + (np.array(_QUANTILES) - 0.5) * len(times_s) / len(values), 0.02, 0.98)
    ranks, count = tails * (len(values) - 1), np.arange(len(values))
    middle, low, high = np.transpose([np.interp(ranks, count, column) for column in values.T])
    if np.any(np.abs(middle[1:] - size / 2) > size / 2 + size.max()):
        return facts | {"message": f"it would cross {question} far outside the picture"}
    if np.any((high - low)[1:] > size):
        return {"message": "it is too early to say where it will arrive"}
    for axis, line in ((1, question.line_x), (2, question.line_y)):
        if line is not None:
            middle[axis] = low[axis] = high[axis] = line
    for index, name in enumerate(("time_s", "x", "y")):
        facts |= {f"arrival_{name}": middle[index], f"interval_{name}": (low[index], high[index])}
    return facts


def _direction(flight: Flight) -> str:
    x, y = flight.fit.at(np.linspace(flight.start_s, flight.end_s, 9)).T
    if abs(x[-1] - x[0]) < min(0.5 * flight.diameter, 0.05 * np.ptp(y)):
        return "down" if y[-1] > y[-2] else "up"
    return "right" if x[-1] > x[0] else "left"


def rounded(value: Any) -> Any:
    """Numbers, or nested ones as tuples, with no more digits than mean something."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, tuple | list | np.ndarray):
        return tuple(map(rounded, value))
    return None if math.isnan(value) else round(float(value), 4)
