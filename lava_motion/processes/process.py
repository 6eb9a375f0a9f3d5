"""The base classes of our processes."""

import copy
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.layers.base import Layer
from lava_motion.processes.channel import Channel, shared_flags
from lava_motion.processes.discovery import inherit_models
from lava_motion.processes.hierarchy import watch_parts
from lava_motion.processes.ports import PacketInPort, PacketOutPort, describe
from lava_motion.processes.supervisor import SupervisedRuntime, supervise
from lava_motion.processes.variables import LayerVar, with_layer_vars

from lava.magma.compiler.compiler_graphs import find_processes
from lava.magma.core import run_configs
from lava.magma.core.process.process import AbstractProcess
from lava.magma.core.process.variable import Var
from lava.magma.core.run_conditions import RunSteps
from lava.magma.core.run_configs import Loihi2SimCfg

# Each process has flags in shared memory, which its worker sets after every step.
BUSY = 0  # it has something left to send: the run is not over, and sources upstream wait
AHEAD = 1, 2  # Merge only: this input is far ahead of the other

_NO_EXTENSION = (
    "Loihi hardware needs Intel's closed extension to Lava, which is not installed; members of "
    "the Intel Neuromorphic Research Community get it from Intel. "
    'Loihi2SimCfg(select_tag="fixed_pt") runs an integer model on the CPU'
)
_WRONG_TAG = (
    "holds a float layer, which cannot run under the tag fixed_pt. Make an integer model with "
    '`lava-motion quantize` or lava_motion.quantize, or run with select_tag="floating_pt"',
    'holds an integer layer: run it with Loihi2SimCfg(select_tag="fixed_pt"), or use the float '
    "model that it was made from",
)


class GraphProcess(AbstractProcess):
    """A process whose graph is supervised: a failure in any model reaches the caller."""

    _supervised: SupervisedRuntime | None = None
    _tag: str | None = None
    """The tag of the models that it needs, if it cares."""

    def __init__(self, *, name: str | None = None, **proc_params: Any) -> None:
        super().__init__(name=name, **proc_params)
        self.log.handlers.pop()  # Lava adds a handler to the root logger for every process

    # Lava sets this, also on sub-processes, before it forks the process's worker.
    @property
    def _runtime(self) -> SupervisedRuntime | None:
        return self._supervised

    @_runtime.setter
    def _runtime(self, runtime: Any) -> None:
        if runtime is not None and runtime is not self._runtime:
            self._supervised = supervise(runtime)
            with runtime.aborting_on_error():
                self._join(runtime)

    def _join(self, runtime: SupervisedRuntime) -> None:
        for port in self.in_ports.members:
            if isinstance(port, PacketInPort) and not port.get_src_ports():
                raise InputError(f"{describe(port)} is not connected")

    def _check_part(self, model: Any) -> None:
        """See the model that Lava chose for a process inside this one."""

    def _check_model(self, model: Any) -> None:
        """Refuse a model that Lava chose, if it is not of our precision."""
        tags = model.tags
        if tags and self._tag and self._tag not in tags:
            raise InputError(f"{type(self).__name__} {_WRONG_TAG[self._tag == 'fixed_pt']}")

    def compile(self, run_cfg: Any, compile_config: Any = None) -> Any:
        """Compile the graph that this process is in.

        Args:
            run_cfg, compile_config: as in Lava. A configuration for Loihi hardware needs Intel's
                extension.
        """
        hardware = isinstance(run_cfg, run_configs.AbstractLoihiHWRunCfg)
        if hardware and not hasattr(run_configs, "CLoihiProcessModel"):
            raise InputError(_NO_EXTENSION)
        return super().compile(run_cfg, compile_config)

    def __enter__(self) -> Any:
        return self

    def run_to_end(self, run_cfg: Any = None) -> int:
        """Step the graph until its sources have ended and all their events have come through.

        Returns the number of Lava steps taken. The graph can be inspected or run further
        afterwards, and needs `stop()`.

        Args:
            run_cfg: Lava's run configuration. The default is the CPU models of the layers'
                precision.
        """
        if self.runtime is None:
            integers = any(getattr(p, "_tag", None) == "fixed_pt" for p in find_processes(self))
            tag = "fixed_pt" if integers else "floating_pt"
            self.create_runtime(run_cfg or Loihi2SimCfg(select_tag=tag))
        self.runtime.check()
        flags = [p._flags for p in self.runtime.processes if isinstance(p, PacketProcess)]
        steps = 0
        while not steps or any(flag[BUSY] for flag in flags):
            self.run(RunSteps(num_steps=1))
            steps += 1
        return steps


inherit_models(GraphProcess)
watch_parts(GraphProcess)


class PacketProcess(GraphProcess):
    """A process whose state is one plain object, its node, which the script can reach."""

    _keeps_node = True
    """Whether the node is brought back from the worker when the graph stops."""

    def __init__(self, node: Any, *, name: str | None = None) -> None:
        self._channel = Channel(node)
        self._flags = shared_flags(3)
        self._lost = False
        super().__init__(name=name, process=self)

    def _join(self, runtime: SupervisedRuntime) -> None:
        super()._join(runtime)
        self._channel.open()
        runtime.after_stop.append(self._channel.close)
        if self._keeps_node:
            self._lost = True
            runtime.before_stop.append(self._keep_node)

    def _keep_node(self) -> None:
        self._channel.node = self._call(_itself)
        self._lost = False

    def _call(self, function: Callable[..., Any], *args: Any) -> Any:
        """Return `function(node, *args)`; the function must be importable."""
        runtime = self.runtime
        if runtime is not None and runtime.closed and self._lost and runtime.num_steps:
            raise RuntimeError("the run failed, and this process's state went with its worker")
        if runtime is None or runtime.closed:
            return function(self._channel.node, *args)
        with runtime.aborting_on_error():
            return self._channel.call(runtime.check, function, *args)


class LayerProcess(PacketProcess):
    """The Lava process that runs a copy of a layer.

    Its ports `s_in` and `s_out` carry packets of events. The Var `learning`, of shape (1,), starts
    as the layer's; set it to 0 or 1 between runs. Each of the layer's `variables`, such as
    `weights`, `thresholds` and `potentials`, is a Var too.

    A subclass may name the layer that it takes, `class Delay(LayerProcess, layer=DelayLayer)`,
    which includes that layer's integer twin. It inherits the process models, unless it has its own.

    Args:
        layer: a float layer runs under Lava's tag `floating_pt`, and an integer one under
            `fixed_pt`.
        capacity: the most events in one packet; by default 4096. The rest follow in later steps.
        name: the process's name in Lava.
    """

    _layer_type: ClassVar[type] = Layer
    _for_layer: ClassVar[dict[type, type["LayerProcess"]]] = {}

    def __init_subclass__(cls, layer: type[Layer] | None = None) -> None:
        if layer is not None:
            cls._layer_type = layer
            cls._for_layer.setdefault(layer, cls)

    def __init__(
        self, layer: Layer, *, capacity: int | None = None, name: str | None = None
    ) -> None:
        if not issubclass(getattr(layer, "_twin", type(layer)), self._layer_type):
            wanted, given = self._layer_type.__name__, type(layer).__name__
            raise TypeError(f"{type(self).__name__} takes a {wanted}, not a {given}")
        layer = copy.deepcopy(layer)
        # An empty step loads the kernels here, once, instead of in every forked worker.
        layer.step(np.empty(0, layer.in_dtype))
        super().__init__(layer, name=name)
        self._tag = layer._needed_tag()
        self.s_out = PacketOutPort(layer.out_shape, capacity=capacity)
        takes_events = layer.in_dtype == self.s_out.dtype
        self.s_in = PacketInPort(
            layer.in_shape, capacity=capacity if takes_events else None, dtype=layer.in_dtype
        )
        self.learning = Var(shape=(1,), init=np.array([int(layer.learning)]))
        for variable in layer.variables:
            if hasattr(self, variable):
                raise InputError(f"{variable!r} is taken in Lava; give that array another name")
            if (values := layer.get(variable)).size:
                setattr(self, variable, LayerVar(variable, values, variable in layer._learned))

    # Lava sets this once it has chosen a model.
    @property
    def _model_class(self) -> Any:
        return self._chosen_model

    @_model_class.setter
    def _model_class(self, model: Any) -> None:
        self._chosen_model = model and with_layer_vars(model, self)

    def _join(self, runtime: SupervisedRuntime) -> None:
        self._check_model(self.model_class)
        super()._join(runtime)

    def snapshot(self) -> Any:
        """A copy of the layer as it is now, weights and state. It works after `stop()` too."""
        return self._call(copy.deepcopy)

    def reward(self, reward: Any, t_us: int | None = None) -> None:
        """Between runs, give a reward to a layer with a reward-modulated learning rule.

        Args:
            reward: one number, or one for each output channel. A negative one punishes.
            t_us: when it comes. The default is the time of the last input.
        """
        self._ask("reward", reward, t_us)

    def _ask(self, method: str, *args: Any) -> Any:
        """Call a method of the layer. A refusal leaves the run as it is."""
        if not hasattr(self._channel.node, method):
            raise InputError(f"{type(self._channel.node).__name__} has no {method}")
        if isinstance(result := self._call(_attempt, method, args), InputError):
            raise result
        return result


def _attempt(node: Any, method: str, args: tuple[Any, ...]) -> Any:
    try:
        return getattr(node, method)(*args)
    except InputError as error:
        return error


def _itself(node: Any) -> Any:
    return node
