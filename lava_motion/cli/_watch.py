"""`lava-motion watch`."""

import contextlib
import gc
import os
import sys
from typing import Any

import click

from lava_motion.cli._common import emit, json_option
from lava_motion.cli._reading import parse_size, reading_options
from lava_motion.cli._targets import target_options


@click.command()
@click.argument("source")
@click.option("--model", default="ball", help="A ball model. Default: the shipped one.")
@target_options
@click.option(
    "--backend",
    type=click.Choice(["auto", "lava", "direct"]),
    default="direct",
    help="Where the network runs; results are equal. The default, direct, has the least delay.",
)
@click.option("--size", metavar="WxH", callback=parse_size, help="Ask a webcam for this size.")
@click.option("--mjpeg", is_flag=True, help="Ask a webcam for MJPEG, which allows higher rates.")
@json_option
@reading_options
def watch(
    source: str,
    model: str,
    asked: dict[str, Any],
    backend: str,
    size: tuple[int, int] | None,
    mjpeg: bool,
    as_json: bool,
    reading: Any,
) -> None:
    """Say when and where a ball will arrive, while it flies.

    \b
    SOURCE is one of:
      0, /dev/video0, camera:NAME  a webcam; --fps asks it for a rate
      rtsp://..., http://...       a network camera
      events                       an event camera
      -                            a video stream on standard input
      FILE                         a recording, played at its own pace

    With --json there is a line for every frame; without, one for every frame of a flight.
    It drops frames rather than lag. Ctrl-C ends it.
    """
    import lava_motion
    from lava_motion.io import CameraMode

    asked["mode"] = CameraMode(size=size, mjpeg=mjpeg)
    updates: Any = lava_motion.watch(source, model, backend=backend, reading=reading, **asked)
    frames, dropped, was_flying = 0, 0, True
    try:
        with contextlib.suppress(KeyboardInterrupt), contextlib.closing(updates):
            for update in updates:
                if not frames:
                    gc.freeze()  # or collecting garbage among all loaded modules costs frames
                frames, dropped = frames + 1, update.dropped
                if as_json or update.flight or was_flying:
                    emit(update.to_dict(), str(update), as_json)
                was_flying = update.flight is not None
    except BrokenPipeError:
        # Whoever read the lines has had enough. Python must not try to flush the rest.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return
    click.echo(f"Watched {frames} frames, and dropped {dropped}.", err=True)
