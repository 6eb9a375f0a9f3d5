"""The frames of a video or a folder of images, and when each was taken."""

import contextlib
import functools
import re
import sys
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from lava_motion.core.errors import InputError
from lava_motion.core.events import as_shape
from lava_motion.io._atomic import note_input
from lava_motion.io._faults import UNKNOWN_FORMAT
from lava_motion.io._folders import images_in

# A playlist or a reference inside a file must not make us fetch anything.
LOCAL_ONLY: dict[str, Any] = {"container_options": {"protocol_whitelist": "file"}}
if sys.version_info < (3, 12):  # where PyAV is older than 19, and refuses a title that is not UTF-8
    LOCAL_ONLY["metadata_errors"] = "replace"
_VIDEO_SUFFIXES = {
    *(".mp4", ".m4v", ".mov", ".3gp", ".mkv", ".webm", ".avi", ".wmv", ".flv", ".ogv"),
    *(".mpg", ".mpeg", ".ts", ".mts", ".m2ts", ".gif", ".y4m", ".h264", ".mjpeg"),
}
# Pictures one after another, for which FFmpeg makes up a rate of 25 frames/s.
_BARE_PICTURES = re.compile(r"mjpeg|mpjpeg|\w+_pipe")
USUAL_FPS = 30
DAMAGED_IN_A_ROW = 30
_DAMAGED_SHARE = 0.1
_MISSING_SHARE, _MISSING_FRAMES = 0.05, 3  # by which a whole video may end before its header says

# Frames of a burst are stamped closer than this share of the mean gap, and than a screen's 60 Hz.
_BURST_GAP_SHARE, _BURST_GAP_S = 1 / 3, 0.012
_LONGEST_BURST = 30  # a longer run is a true change of rate
_UNEVEN_SHARE = 0.5  # of the mean gap. If spreading leaves more, the rate truly varies

_THUMBNAIL_PX = 320
_GREY_FIRST = {"gray", "nv12", "yuv420p", "yuvj420p", "yuv422p", "yuvj422p", "yuv444p"}
_NOISE_LEVELS = 8  # of 255: what compression does to a pixel that has not changed
_LEAST_MOTION = 400  # one pixel that changes by 20 levels more than that
_REPEAT_SHARE = 0.02  # of the change before and after it
_MOST_REPEATS = 3  # 15 frames/s in a file of 60
_CADENCES = (5, 6)  # one frame in so many is a copy, where 24 or 25 frames/s became 30


class Shown(NamedTuple):
    """A picture as stored, and when it starts."""

    picture: av.VideoFrame
    start_us: int


class Frame(NamedTuple):
    """A picture as stored, when it starts and ends, and a pixel's width / height."""

    picture: av.VideoFrame
    start_us: int
    end_us: int
    pixel_aspect: float = 1.0


def frames_of(
    path: Path, fps: float | None, *, threads: bool = False, repeats: bool = False
) -> Generator[Frame, None, None]:
    """The frames, timed from the first by `fps`, or else by the video's timestamps.

    With `threads`, the decoder works on several frames at once. Unless `repeats` are wanted, a
    frame that only repeats the one before it is left out, and that one lasts longer.
    """
    with contextlib.ExitStack() as stack:
        if path.is_dir():
            shown, aspect = _images(path, fps), 1.0
            period_s = 1 / (fps or USUAL_FPS)
        else:
            known = path.suffix.lower() in _VIDEO_SUFFIXES
            fault = "damaged, or not a video" if known else UNKNOWN_FORMAT
            video = stack.enter_context(_opened(str(path.absolute()), fault))
            if threads:
                video.codec_context.thread_type = "AUTO"
            schedule = _Schedule({}, 1 / fps) if fps else _schedule(video, path)
            period_s, aspect = schedule.period_s, float(video.sample_aspect_ratio or 1)
            shown = on_one_clock(_stamped(video, schedule, path), period_s)
        held = None
        for frame in shown if repeats else without_repeats(shown):
            if held:
                yield Frame(*held, frame.start_us, aspect)
            held = frame
        if held:
            end_us = round((round(held.start_us / 1e6 / period_s) + 1) * period_s * 1e6)
            on_time = abs(end_us - held.start_us - period_s * 1e6) <= 1  # so rounding adds not up
            yield Frame(*held, end_us if on_time else held.start_us + round(period_s * 1e6), aspect)


@contextlib.contextmanager
def _opened(source: Any, what: str) -> Iterator[Any]:
    try:
        with av.open(source, **LOCAL_ONLY) as container:
            streams = [s for s in container.streams.video if s.codec_context is not None]
            if not streams:
                raise InputError(f"{what}: it holds no pictures that can be decoded")
            # A cover picture is a video stream too.
            video = min(streams, key=lambda s: av.stream.Disposition.attached_pic in s.disposition)
            as_shape((video.codec_context.width or 1, video.codec_context.height or 1))
            yield video
    except av.FFmpegError as error:
        raise InputError(f"{what} ({error.strerror})") from error


def has_stamps(video: Any) -> bool:
    """Whether a stream stores a time for each frame. A bare one, such as `.h264`, does not."""
    kind = video.container.format
    bare = kind.flags & av.format.Flags.no_timestamps.value or _BARE_PICTURES.fullmatch(kind.name)
    return not bare


def stated_rate(video: Any) -> float | None:
    """The frames per second that a stream states, as against those that FFmpeg assumes."""
    if has_stamps(video):
        return float(video.average_rate or video.guessed_rate or 0) or None
    if _BARE_PICTURES.fullmatch(video.container.format.name):
        return None
    return float(video.codec_context.framerate or 0) or None


class _Schedule(NamedTuple):
    """The time in seconds for each timestamp, and the period for frames without a usable one."""

    times_s: dict[Any, float]
    period_s: float


def _schedule(video: Any, path: Path) -> _Schedule:
    rate = stated_rate(video)
    if not has_stamps(video) or video.container.format.name == "yuv4mpegpipe":
        if rate is None:
            raise InputError("the video has no timestamps and no frame rate; give it with --fps")
        return _Schedule({}, 1 / rate)
    facts = path.stat()
    stamps = _stamps(str(path.absolute()), facts.st_size, facts.st_mtime_ns)
    times_s, period_s = stamps * float(video.time_base), 1 / (rate or USUAL_FPS)
    if (even_s := without_bursts(times_s)) is not times_s:
        period_s = float(np.median(np.diff(even_s)))
    # Backwards, so that a stamp which several frames share has the time of the first.
    return _Schedule(dict(zip(stamps.tolist()[::-1], even_s.tolist()[::-1], strict=True)), period_s)


@functools.lru_cache(4)
def _stamps(name: str, *_version: int) -> np.ndarray:
    """A file's timestamps in order, up to where its clock starts again. Nothing is decoded."""
    stamps, decoded_at = [], -np.inf
    with _opened(name, "damaged") as video, contextlib.suppress(av.FFmpegError):
        for packet in video.container.demux(video):
            if packet.dts is not None:
                if packet.dts < decoded_at:
                    break
                decoded_at = packet.dts
            if packet.size and (stamp := packet.dts if is_avi(video) else packet.pts) is not None:
                stamps.append(stamp)
    return np.sort(np.array(stamps, np.int64))


def is_avi(video: Any) -> bool:
    """AVI stores no time of showing: the n-th frame shown has the time of the n-th one stored."""
    return bool(video.container.format.name == "avi")


def without_bursts(times_s: np.ndarray) -> np.ndarray:
    """When frames were taken that were stamped as they arrived, several at once.

    One end of each burst is taken as true, whichever makes the frames more even, and the others are
    spread between. Without bursts, `times_s` itself comes back.
    """
    gaps_s, numbers = np.diff(times_s), np.arange(len(times_s))
    if len(gaps_s) < 2:
        return times_s
    close = gaps_s < min(_BURST_GAP_S, _BURST_GAP_SHARE * gaps_s.mean())
    runs = np.cumsum(~close)
    close &= np.bincount(runs, close)[runs] < _LONGEST_BURST
    if not close.any():
        return times_s

    def spread(true: np.ndarray) -> np.ndarray:
        period_s, start_s = np.polyfit(numbers[true], times_s[true], 1)
        late_s = times_s[true] - start_s - period_s * numbers[true]
        # Where bursts are the rule, their own times are rough too, and a steady rate is likelier.
        steady = close.mean() > _BURST_GAP_SHARE and abs(late_s).max() < 2 * period_s
        late_s = np.interp(numbers, numbers[true], late_s * (not steady))
        return start_s + period_s * numbers + late_s

    firsts, lasts = np.append(True, ~close), np.append(~close, True)
    unevenness = [np.std(np.diff(times_s[end]) / np.diff(numbers[end])) for end in (lasts, firsts)]
    if min(unevenness) > _UNEVEN_SHARE * gaps_s.mean():
        return times_s
    return spread((lasts, firsts)[np.argmin(unevenness)])


def decoded(packets: Iterable[Any]) -> Iterator[av.VideoFrame | None]:
    """The pictures in packets, with None for each that is too damaged to decode."""
    for packet in packets:
        try:
            yield from packet.decode()
        except (av.InvalidDataError, av.error.ArgumentError, av.error.PermissionError):
            yield None


def on_one_clock(
    stamped: Iterable[tuple[av.VideoFrame | None, float | None]], period_s: float
) -> Iterator[Shown]:
    """Pictures with their times in seconds, counted from the first.

    One without a time, or with one that is not later, comes a period after the one before it.
    A damaged picture, which is None, only takes up its time.
    """
    now_s, origin_s, start_us = -period_s, None, -1
    for picture, time_s in stamped:
        before_s, now_s = now_s, now_s + period_s
        if time_s is not None:
            origin_s = time_s - now_s if origin_s is None else origin_s
            now_s = time_s - origin_s if time_s - origin_s > before_s else now_s
        if picture is not None:
            start_us = max(round(now_s * 1e6), start_us + 1)
            yield Shown(picture, start_us)


def _stamped(video: Any, schedule: _Schedule, path: Path) -> Iterator[tuple[Any, float | None]]:
    in_order = iter(sorted(schedule.times_s.values())) if is_avi(video) else None
    count, damaged = 0, 0
    for picture in decoded(_packets(video, path.stat().st_size)):
        count, damaged = count + 1, damaged + (picture is None)
        if damaged > DAMAGED_IN_A_ROW + _DAMAGED_SHARE * count:
            break
        if in_order or not schedule.times_s:
            yield picture, next(in_order, None) if in_order else None
        elif picture is not None:
            yield picture, schedule.times_s.get(picture.pts)
    if damaged > max(1, _DAMAGED_SHARE * count) or damaged == count > 0:
        raise InputError(f"the video is damaged: {damaged} of {count} frames cannot be decoded")


def _packets(video: Any, file_bytes: int) -> Iterator[Any]:
    """Read to the end, where FFmpeg would pass over a missing tail in silence."""
    count, end_byte, end_s, tick_s = 0, 0, 0.0, float(video.time_base or 0)
    for packet in video.container.demux(video):
        if packet.size:
            count, end_byte = count + 1, (packet.pos or 0) + packet.size
            ticks = (packet.pts or packet.dts or 0) + (packet.duration or 0)
            end_s = max(end_s, ticks * tick_s)
        yield packet
    kind = video.container.format.name
    if kind == "yuv4mpegpipe" and count and end_byte < file_bytes:
        raise InputError(f"the video is cut short, within frame {count + 1}")
    stated_s = _stated_end_s(video)
    slack_s = max(_MISSING_SHARE * stated_s, _MISSING_FRAMES * end_s / max(count, 1))
    if count and count != video.frames and end_s < stated_s - slack_s:
        raise InputError(f"the video is cut short: it ends at {end_s:.2f} of {stated_s:.2f} s")


def _stated_end_s(video: Any) -> float:
    """When the header says that the video ends, or 0."""
    if found := re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", video.metadata.get("DURATION", "")):
        return int(found[1]) * 3600 + int(found[2]) * 60 + float(found[3])
    if is_avi(video):
        return float(video.frames * video.time_base)
    return float((video.duration or 0) * video.time_base) if video.frames else 0.0


def without_repeats(frames: Iterable[Shown]) -> Iterator[Shown]:
    """Leave out the copies that raised a video's frame rate, and space the other frames evenly."""
    copied_at, copied_us, cadence, period_us, last_us = -np.inf, 0, 0.0, 0.0, -1
    for number, (frame, is_copy) in enumerate(_with_copies_marked(frames)):
        since = number - copied_at
        if is_copy:
            cadence, period_us = since, (frame.start_us - copied_us) / since
            copied_at, copied_us = number, frame.start_us
            continue
        shift_us = 0.0
        if cadence in _CADENCES and since < cadence:
            shift_us = (since - cadence / 2) * period_us / (cadence - 1)
        last_us = max(round(frame.start_us + shift_us), last_us + 1)
        yield Shown(frame.picture, last_us)


def _with_copies_marked(frames: Iterable[Shown]) -> Iterator[tuple[Shown, bool]]:
    """Copies are up to three still frames amid motion. No other frame is held back."""
    reformatter, held = VideoReformatter(), list[tuple[Shown, int]]()
    before, motion = None, 0
    for frame in frames:
        grey = _thumbnail(frame.picture, reformatter)
        change = 0 if before is None or before.shape != grey.shape else _change(before, grey)
        before = grey
        still = motion >= _LEAST_MOTION and change < _REPEAT_SHARE * motion
        if still and len(held) < _MOST_REPEATS:
            held.append((frame, change))
            continue
        moves_on = change >= _LEAST_MOTION and all(c < _REPEAT_SHARE * change for _, c in held)
        yield from ((one, moves_on) for one, _ in held)
        yield frame, False
        held, motion = [], change
    yield from ((one, False) for one, _ in held)


def _thumbnail(picture: av.VideoFrame, reformatter: VideoReformatter) -> np.ndarray:
    """Some of a picture's grey levels. Most formats have them as their first plane."""
    step = -(-max(picture.width, picture.height) // _THUMBNAIL_PX)
    if picture.format.name not in _GREY_FIRST:
        size = max(picture.width // step, 1), max(picture.height // step, 1)
        picture, step = reformatter.reformat(picture, *size, "gray", interpolation="POINT"), 1
    plane: Any = picture.planes[0]
    rows = np.frombuffer(plane, np.uint8).reshape(plane.height, -1)
    return rows[::step, : plane.width : step].astype(np.int16)


def _change(before: np.ndarray, after: np.ndarray) -> int:
    """The sum of squared differences, beyond the noise of compression."""
    differences = np.abs(after - before)
    beyond = differences[differences > _NOISE_LEVELS].astype(np.int64) - _NOISE_LEVELS
    return int(beyond @ beyond)


def _images(folder: Path, fps: float | None) -> Iterator[Shown]:
    images = images_in(folder)
    if not images:
        raise InputError("is a folder, and holds no numbered images or NumPy files")
    if fps is None:
        raise InputError("a folder of images has no frame rate; give it with --fps")
    size = None
    for number, image in enumerate(images):
        note_input(image)
        # Opened here, since FFmpeg would take a % in the name for a pattern.
        with image.open("rb") as file, _opened(file, f"{image.name} is damaged") as video:
            picture = next(video.container.decode(video), None)
        if picture is None:
            raise InputError(f"{image.name} is damaged")
        size = size or (picture.width, picture.height)
        if size != (picture.width, picture.height):
            raise InputError(f"{image.name} differs in size from {images[0].name}")
        yield Shown(picture, round(number * 1e6 / fps))
