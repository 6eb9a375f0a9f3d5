"""Lets a hierarchical process answer for the stock processes inside it.

Lava forgets such a process once it has expanded it, unless the graph is started from there. Stock
parts would then run under any tag, and with no supervisor.
"""

from collections.abc import Iterator
from typing import Any

from lava_motion.processes.supervisor import supervise

from lava.magma.compiler.compiler_graphs import ProcGroupDiGraphs
from lava.magma.runtime.runtime import Runtime

_select = ProcGroupDiGraphs._select_proc_models
_initialize = Runtime.initialize


def watch_parts(base: type) -> None:
    """Show a `base` the model of each process inside it, and give it their runtime."""

    def owners(proc: Any) -> Iterator[Any]:
        while (proc := proc.parent_proc) is not None:
            if isinstance(proc, base):
                yield proc

    def select(proc: Any, models: Any, run_cfg: Any) -> Any:
        model = _select(proc, models, run_cfg)
        for owner in owners(proc):
            owner._check_part(model)
        return model

    def initialize(runtime: Any, *arguments: Any, **options: Any) -> None:
        plain = type(runtime) is Runtime
        found = [owner for proc in runtime._executable.process_list for owner in owners(proc)]
        for owner in found:
            owner.runtime = runtime
        if found and plain:
            supervise(runtime).initialize(*arguments, **options)
        else:
            _initialize(runtime, *arguments, **options)

    ProcGroupDiGraphs._select_proc_models = staticmethod(select)
    Runtime.initialize = initialize
