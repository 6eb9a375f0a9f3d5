"""`lava-motion import`."""

from typing import Any

import click

from lava_motion.cli._common import emit, json_option
from lava_motion.cli._reading import parse_size


@click.command("import")
@click.argument("file")
@click.option(
    "--dt-us",
    type=click.IntRange(min=1),
    required=True,
    metavar="N",
    help="The time of the events that made one step of the network in training.",
)
@click.option("--out", required=True, metavar="MODEL.npz", help="Where to save the model.")
@click.option(
    "--sensor-size",
    "size",
    callback=parse_size,
    metavar="WxH",
    help="If the file does not state it. Default for a flat input: a square.",
)
@click.option("--labels", metavar="A,B,...", help="A name for each output. Default: 0, 1, ...")
@click.option(
    "--tool",
    type=click.Choice(["snntorch", "sinabs", "norse", "nir"], case_sensitive=False),
    help="What wrote the NIR file. Default: told from its neurons' constants.",
)
@click.option(
    "--reset",
    type=click.Choice(["zero", "subtract", "subtract_later"]),
    help="How NIR's neurons reset. Default: as their tool's do by default.",
)
@click.option(
    "--payloads",
    type=click.IntRange(1, 255),
    metavar="N",
    help="The most spikes of a NIR neuron in one step. Default: 1, and 255 for Sinabs.",
)
@json_option
def import_(file: str, out: str, labels: str | None, as_json: bool, **options: Any) -> None:
    """Read a network from snnTorch, Sinabs or Norse (NIR), or from SLAYER (netx).

    Each tick's input is the events' counts as (2, height, width). The label is the output that
    fires most.
    """
    import lava_motion

    names = None if labels is None else [name.strip() for name in labels.split(",")]
    model = lava_motion.import_model(file, labels=names, **options)
    lava_motion.save(model, out)
    summary = model.summary()
    lines = [f"Saved {out}", *(f"  {name}: {value}" for name, value in summary.items())]
    emit({"file": out, **summary}, "\n".join(lines), as_json)
