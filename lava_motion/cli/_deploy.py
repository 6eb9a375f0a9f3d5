"""Commands that lead to chips."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from lava_motion.cli._common import emit, json_option
from lava_motion.cli._reading import reading_options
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


def _save(job: Callable[[], Any], out: str, as_json: bool) -> None:
    """Do a job that makes a model, unless that could not be saved, and print its report."""
    import lava_motion
    from lava_motion.io._model_file import check_model_path

    check_model_path(out)
    result = job()
    lava_motion.save(result.model, out)
    emit({"file": out, **result.to_dict()}, f"{result}\nSaved {out}", as_json)


@click.command()
@click.argument("model")
@click.option("--out", required=True, metavar="MODEL.npz", help="Where to save the integer model.")
@_data_option
@click.option("--dt-us", type=int, help="The length of a tick. Default: the system's own.")
@json_option
@reading_options
def quantize(
    model: str, out: str, data: str | None, dt_us: int | None, as_json: bool, reading: Any
) -> None:
    """Make an integer model, and report what each layer loses."""
    import lava_motion

    _save(
        lambda: lava_motion.quantize(model, data, dt_us=dt_us, reading=reading, progress=True),
        out,
        as_json,
    )


@click.command()
@click.argument("model")
@click.option("--out", required=True, metavar="MODEL.npz", help="Where to save the lowered model.")
@click.option("--to", type=_FORMS, default="lava", show_default=True)
@_for_option
@click.option("--target", type=_CHIPS, help="First make it small enough for one such chip.")
@_data_option
@json_option
@reading_options
def lower(
    model: str,
    out: str,
    to: str,
    importer: str | None,
    target: str | None,
    data: str | None,
    as_json: bool,
    reading: Any,
) -> None:
    """Make a model that stock parts can run, and report the loss."""
    import lava_motion

    _save(
        lambda: lava_motion.lower(
            model, data, to=to, importer=importer, target=target, reading=reading, progress=True
        ),
        out,
        as_json,
    )


@click.command()
@click.argument("model")
@click.option("--to", required=True, type=_FORMS)
@click.option(
    "--out", required=True, metavar="PATH", help="A folder for lava and speck, or else a file."
)
@_for_option
@click.option("--save-model", metavar="MODEL.npz", help="Save the lowered model that goes with it.")
@_data_option
@json_option
@reading_options
def export(
    model: str,
    to: str,
    out: str,
    importer: str | None,
    save_model: str | None,
    data: str | None,
    as_json: bool,
    reading: Any,
) -> None:
    """Write a model's stock parts for a chip, or for another tool.

    --to lava and --to speck write a folder with a run.py that needs no lava-motion.

    The model is lowered first, which changes its spikes. Give the training data as --data, and
    keep the read-out that is fitted to them with --save-model.
    """
    import lava_motion
    from lava_motion.io._model_file import check_model_path

    if save_model:
        check_model_path(save_model)
        if Path(save_model).resolve() in (Path(out).resolve(), Path(model).resolve()):
            raise InputError(f"{save_model}: --save-model needs a name of its own")
    result = lava_motion.export(
        model, out, to=to, importer=importer, data=data, reading=reading, progress=True
    )
    last = "The scores after lowering need the lowered model's read-out: --save-model keeps it."
    if to in ("lava", "speck"):
        last = f"Check it with: python {Path(out) / 'run.py'}"
    if save_model:
        lava_motion.save(result.model, save_model)
        last = f"Saved {save_model}"
    emit({"file": out, **result.to_dict()}, f"{result}\nWrote {out}\n{last}", as_json)


@click.command()
@click.argument("model")
@click.option("--target", required=True, type=_CHIPS)
@click.option("--data", metavar="DATA", help="Recordings, as for train, to count operations on.")
@json_option
@reading_options
def check(model: str, target: str, data: str | None, as_json: bool, reading: Any) -> None:
    """Estimate whether a model fits a chip, from its published limits."""
    import lava_motion

    result = lava_motion.check(model, target, data, reading=reading, progress=True)
    emit({"file": model, **result.to_dict()}, str(result), as_json)


DEPLOY_COMMANDS: list[click.Command] = [quantize, lower, export, check]
