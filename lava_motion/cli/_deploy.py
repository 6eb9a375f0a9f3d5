"""Commands that lead to chips."""

from typing import Any

import click

from lava_motion.cli._common import emit, json_option
from lava_motion.cli._reading import reading_options

_data_option = click.option(
    "--data", metavar="DATA", help="Labelled recordings, as for train. Default: simulated ones."
)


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
    from lava_motion.io._model_file import check_model_path

    check_model_path(out)
    result = lava_motion.quantize(model, data, dt_us=dt_us, reading=reading, progress=True)
    lava_motion.save(result.model, out)
    emit({"file": out, **result.to_dict()}, f"{result}\nSaved {out}", as_json)


DEPLOY_COMMANDS: list[click.Command] = [quantize]
