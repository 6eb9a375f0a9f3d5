"""How Lava finds the models of our processes.

Lava's own search executes every file beside a process again, and gives a subclass no models. Our
processes take the imported models from their class's package, or those of the nearest parent that
has some. As in Lava, a model from elsewhere is chosen in the run configuration.
"""

import contextlib
import importlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lava.magma.compiler.compiler_graphs import ProcGroupDiGraphs
from lava.magma.compiler.exceptions import NoProcessModelFound
from lava.magma.core.model.model import AbstractProcessModel

_search_files = ProcGroupDiGraphs._find_proc_models


def inherit_models(base: type) -> None:
    """Have Lava look up the models of every subclass of `base` in our way."""

    def find(proc: Any) -> list[type]:
        return _models_of(proc) if isinstance(proc, base) else _search_files(proc)

    ProcGroupDiGraphs._find_proc_models = staticmethod(find)


def _models_of(proc: Any) -> list[type]:
    importlib.import_module("lava_motion.processes.model")
    models: list[Any] = list(dict.fromkeys(_descendants(AbstractProcessModel)))
    for kind in type(proc).__mro__:
        near = [model for model in models if _package(model) == _package(kind)]
        if own := [model for model in near if model.implements_process is kind]:
            # Each of Lava's decorators makes a subclass of the same name. The last one counts.
            return list({model.__name__: model for model in own}.values())
        file = getattr(sys.modules.get(kind.__module__), "__file__", None)
        if kind is type(proc) and file and Path(file).with_name("models.py").is_file():
            with contextlib.suppress(NoProcessModelFound):
                return _search_files(proc)
    raise NoProcessModelFound(proc)


def _package(kind: type) -> str:
    return kind.__module__.rpartition(".")[0]


def _descendants(kind: Any) -> Iterator[Any]:
    for child in kind.__subclasses__():
        yield child
        yield from _descendants(child)
