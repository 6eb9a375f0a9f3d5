"""`show`: a recording, or a layer's spikes for it, as a picture or a video."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from lava_motion.core.errors import InputError
from lava_motion.core.events import EVENT_DTYPE, FOREVER_US, Stream
from lava_motion.io._atomic import check_writable
from lava_motion.io._film import CODECS, write_film
from lava_motion.io._open import open_recording
from lava_motion.io._options import ReadOptions
from lava_motion.layers.base import Layer, layer_names
from lava_motion.layers.direct import Runner
from lava_motion.layers.rescale.layer import RescaleLayer, RescaleParams
from lava_motion.networks.base import Network
from lava_motion.networks.models import as_network
from lava_motion.plots.event_panels import LONGEST_EXPOSURE_US, Survey, frames, overview
from lava_motion.plots.figure import PICTURES, save_figure
from lava_motion.recordings import open_events, open_on_grid

__all__ = ["Shown", "plot_events", "show"]

_FPS = 25
_USUAL_FRAMES = 2 * _FPS, 20 * _FPS
_MOST_FRAMES = 3600 * _FPS


@dataclass(frozen=True, kw_only=True)
class Shown:
    """What `show` has drawn.

    Attributes:
        events, duration_s: how many events, over how long.
        hot_pixels: the (x, y) of each, busiest first.
        frames: 1 for a picture.
        speed: the seconds of the recording in a second of video, or None for a picture.
    """

    events: int
    duration_s: float
    hot_pixels: tuple[tuple[int, int], ...]
    frames: int
    speed: float | None

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return dict(vars(self))

    def __str__(self) -> str:
        hot = f"{len(self.hot_pixels) or 'no'} hot pixel{'s' * (len(self.hot_pixels) != 1)}"
        film = f"; {self.frames} frames at {self.speed:.3g}× real time" if self.speed else ""
        return f"{self.events} events in {self.duration_s:.4g} s, {hot}{film}"


def show(
    source: Any,
    out: str | os.PathLike[str],
    *,
    model: Any = None,
    layer: int | None = None,
    from_s: float = 0,
    until_s: float | None = None,
    speed: float | None = None,
    reading: ReadOptions | None = None,
) -> Shown:
    """Draw events as a picture or a video, with their rate over time and their hot pixels.

    Args:
        source: anything that `read_events` takes. It is read more than once, in bounded memory.
        out: a picture (.png, .jpg, .pdf, .svg) or a video (.gif, .mp4, .mov, .mkv, .avi, .webm).
        model: a network, a model file or a shipped model's name, to draw its spikes for `source`.
        layer: which of the model's layers, from 1; 0 is its input. The default is the last.
        from_s: where the part to draw begins, counted from the source's start.
        until_s: where it ends.
        speed: the seconds of the recording in a second of video. The default is 1, or the nearest
            that makes the video last 2 to 20 s.
        reading: how to read an ambiguous file.
    """
    suffix = Path(out).suffix.lower()
    if suffix not in (*PICTURES, *CODECS):
        raise InputError(f"{out}: the name must end in one of {', '.join((*PICTURES, *CODECS))}")
    if speed is not None and suffix in PICTURES:
        raise InputError(f"{out} is a picture, and only a video has a speed")
    if speed is not None and not 1e-4 <= speed <= 1e6:
        raise InputError(f"the speed must be between 0.0001 and 1000000, not {speed}")
    check_writable(out)
    survey, name = _survey(source, model, layer, from_s, until_s, reading)
    count = 1
    if suffix in PICTURES:
        save_figure(overview(survey, name), out)
    else:
        spans_us, speed = _frame_spans(survey, speed)
        write_film(out, frames(survey, name, spans_us), _FPS)
        count = len(spans_us)
    return Shown(
        events=int(survey.counts.sum()),
        duration_s=(survey.end_us - survey.from_us) / 1e6,
        hot_pixels=tuple((x, y) for x, y in survey.hot.tolist()),
        frames=count,
        speed=speed,
    )


def plot_events(
    source: Any,
    *,
    model: Any = None,
    layer: int | None = None,
    from_s: float = 0,
    until_s: float | None = None,
    reading: ReadOptions | None = None,
) -> Figure:
    """Return the picture that `show` saves, as a Matplotlib figure.

    The arguments are as for `show`.
    """
    return overview(*_survey(source, model, layer, from_s, until_s, reading))


def _survey(
    source: Any,
    model: Any,
    layer: int | None,
    from_s: float,
    until_s: float | None,
    reading: ReadOptions | None,
) -> tuple[Survey, str]:
    """The events to draw, and what to call them."""
    if not 0 <= from_s * 1e6 < FOREVER_US or (until_s is not None and until_s <= from_s):
        raise InputError(f"the time to start at must be 0 s or later, and before the end: {from_s}")
    names = [Path(source).name] if isinstance(source, str | os.PathLike) else []
    if model is not None:
        stream, layer_name = _spikes(source, as_network(model), layer, reading)
        names.append(layer_name)
    elif layer is not None:
        raise InputError("a layer's spikes need a model")
    else:
        stream = open_on_grid(source, reading, None, None)[0]
    survey = Survey.of(stream.cut(until_s), stream.start_us + round(from_s * 1e6))
    if from_s and survey.end_us == survey.from_us + 1 and not survey.counts.any():
        raise InputError(f"the recording ends before {from_s:g} s")
    return survey, ", ".join(names)


def _spikes(
    source: Any, network: Network, layer: int | None, reading: ReadOptions | None
) -> tuple[Stream, str]:
    """A layer's output for a recording that is scaled to the network's grid, and its name."""
    layers, names = list(network.layers), ["input", *layer_names(network.layers)]
    layer = len(layers) if layer is None else layer
    if not 0 <= layer <= len(layers):
        choices = ", ".join(f"{number} ({name})" for number, name in enumerate(names))
        raise InputError(f"the model has no layer {layer}; choose from {choices}")
    name = f"{network.system} layer {layer} ({names[layer]})"
    if hasattr(network, "_layer_output"):  # it has a way of its own to open recordings
        return network._layer_output(source, reading, layer), name
    size = layers[0].in_shape[:2]
    stream = open_recording(source, reading, default_size=size, video_size=size)
    front: list[Layer] = []
    if layers[0].in_dtype != EVENT_DTYPE:
        if not layer:
            raise InputError("this model's input is video; its first spikes are those of layer 1")
    elif stream.holds_frames and hasattr(network, "encoder"):
        front = [network.encoder]
    else:
        stream = open_events(stream, reading, None, size)
        if stream.shape[:2] != size:
            front = [RescaleLayer(stream.shape, RescaleParams(size=size))]
    chain = [*front, *layers[:layer]]
    spikes = Runner().stream(chain, stream.flushed()) if chain else stream
    return spikes, name


def _frame_spans(survey: Survey, speed: float | None) -> tuple[list[tuple[int, int]], float]:
    """The span of time that each frame of a video shows, and the video's speed."""
    span_us = survey.end_us - survey.from_us
    if speed is None:
        fewest, most = _USUAL_FRAMES
        frame_us = math.ceil(min(max(1e6 / _FPS, span_us / most), span_us / fewest))
    else:
        frame_us = round(speed * 1e6 / _FPS)
    if span_us > frame_us * _MOST_FRAMES:
        raise InputError("the video would last over an hour; raise the speed, or draw a part")
    starts_us = range(survey.from_us, survey.end_us, frame_us)
    exposure_us = min(frame_us, LONGEST_EXPOSURE_US)
    return [(t_us, t_us + exposure_us) for t_us in starts_us], frame_us * _FPS / 1e6
