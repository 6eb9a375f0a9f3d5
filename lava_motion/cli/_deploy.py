"""The commands that lead to chips, and from other tools."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import lava_motion
from lava_motion.cli._common import (
    COUNT,
    command,
    emit,
    emit_facts,
    model_out_option,
    parse_size,
    reading_options,
)
from lava_motion.core.errors import InputError

_CHIPS = click.Choice(["loihi2", "speck", "spinnaker2"])
_FORMS = click.Choice(["lava", "speck", "nir", "netx"])
_data_option = click.option(
    "--data", metavar="DATA", help="Labelled recordings, as for train. Default: simulated ones."
)
_for_option = click.option(
    "--for",
    "importer",
    type=click.Choice(["sinabs", "snntorch", "norse"]),
    help="With --to nir: keep to what this importer runs unaided.",
)


def _save(job: Callable[..., Any], out: str, **options: Any) -> None:
    """Do a job that makes a model, unless that could not be saved, and print its report."""
    from lava_motion.io._model_file import check_model_path

    check_model_path(out)
    result = job(progress=True, **options)
    lava_motion.save(result.model, out)
    emit({"file": out, **result.to_dict()}, f"{result}\nSaved {out}")


@command()
@click.argument("model")
@model_out_option
@_data_option
@click.option("--dt-us", type=int, help="The length of a tick. Default: the system's own.")
@reading_options
def quantize(**options: Any) -> None:
    """Make an integer model, and report what each layer loses."""
    _save(lava_motion.quantize, **options)


@command()
@click.argument("model")
@model_out_option
@click.option("--to", type=_FORMS, default="lava", show_default=True)
@_for_option
@click.option("--target", type=_CHIPS, help="First make it small enough for one such chip.")
@_data_option
@reading_options
def lower(**options: Any) -> None:
    """Make a model that stock parts can run, and report the loss."""
    _save(lava_motion.lower, **options)


@command()
@click.argument("model")
@click.option("--to", required=True, type=_FORMS)
@click.option(
    "--out", required=True, metavar="PATH", help="A folder for lava and speck, or else a file."
)
@_for_option
@click.option("--save-model", metavar="MODEL.npz", help="Save the lowered model that goes with it.")
@_data_option
@reading_options
def export(model: str, to: str, out: str, save_model: str | None, **options: Any) -> None:
    """Write a model's stock parts for a chip, or for another tool.

    --to lava and --to speck write a folder with a run.py that needs no lava-motion.

    The model is lowered first, which changes its spikes. Give the training data as --data, and
    keep the read-out that is fitted to them with --save-model.
    """
    from lava_motion.io._model_file import check_model_path

    if save_model:
        if Path(save_model).resolve() in (Path(out).resolve(), Path(model).resolve()):
            raise InputError(f"{save_model}: --save-model needs a name of its own")
        check_model_path(save_model)
    result = lava_motion.export(model, out, to=to, progress=True, **options)
    last = "The scores after lowering need the lowered model's read-out: --save-model keeps it."
    if to in ("lava", "speck"):
        last = f"Check it with: python {Path(out) / 'run.py'}"
    if save_model:
        lava_motion.save(result.model, save_model)
        last = f"Saved {save_model}"
    emit({"file": out, **result.to_dict()}, f"{result}\nWrote {out}\n{last}")


@command()
@click.argument("model")
@click.option("--target", required=True, type=_CHIPS)
@click.option("--data", metavar="DATA", help="Recordings, as for train, to count operations on.")
@reading_options
def check(model: str, **options: Any) -> None:
    """Estimate whether a model fits a chip, from its published limits."""
    result = lava_motion.check(model, progress=True, **options)
    emit({"file": model, **result.to_dict()}, str(result))


@command("import")
@click.argument("file")
@click.option(
    "--dt-us",
    required=True,
    **COUNT,
    help="The time of the events that made one step of the network in training.",
)
@model_out_option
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
def import_(file: str, out: str, labels: str | None, **options: Any) -> None:
    """Read a network from snnTorch, Sinabs or Norse (NIR), or from SLAYER (netx).

    Each tick's input is the events' counts as (2, height, width). The label is the output that
    fires most.
    """
    names = None if labels is None else [name.strip() for name in labels.split(",")]
    model = lava_motion.import_model(file, labels=names, **options)
    lava_motion.save(model, out)
    emit_facts(out, f"Saved {out}", model.summary())
