"""`lava-motion train`."""

from typing import Any

import click

from lava_motion.cli._common import emit, json_option, plots_of
from lava_motion.cli._reading import reading_options


@click.command()
@click.argument("system")
@click.argument("data", required=False)
@click.option("--out", required=True, metavar="MODEL.npz", help="Where to save the model.")
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("--config", metavar="FILE.toml", help="Changed settings, or a preset's name.")
@click.option("--plot", metavar="FILE.png", help="Draw what the model has learned.")
@json_option
@reading_options
def train(
    system: str,
    data: str | None,
    out: str,
    seed: int,
    config: str | None,
    plot: str | None,
    as_json: bool,
    reading: Any,
) -> None:
    """Train a model.

    \b
    SYSTEM      DATA (without it, simulated data where a system has any)
    ball        a table of clips, to fine-tune the shipped model on
    trajectory  a table of clips
    hots        a folder with a folder of recordings per class
    spiking     the same
    motion      a folder of photographs
    flow        the same
    direction   a folder with a folder of recordings per direction
    """
    import lava_motion
    from lava_motion.io._model_file import check_model_path

    check_model_path(out)
    if plot is not None:
        from lava_motion.plots.figure import check_picture_path, save_figure

        check_picture_path(plot)
        plots = plots_of(system)
    model = lava_motion.train(
        system, data, config=config, seed=seed, reading=reading, progress=True
    )
    lava_motion.save(model, out)
    summary = model.summary()
    lines = [f"Saved {out}", *(f"  {name}: {value}" for name, value in summary.items())]
    emit({"file": out, **summary}, "\n".join(lines), as_json)
    if plot is not None:
        save_figure(plots.plot_model(model), plot)
