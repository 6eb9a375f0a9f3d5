"""The base classes of our processes, and how the script reaches their state in a worker."""

import copy
import mmap
import multiprocessing
import threading
from collections.abc import Callable, Iterable
from typing import Any, ClassVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.layers.base import Layer
from lava_motion.layers.integer import FixedPointParams
from lava_motion.processes.compat import SupervisedRuntime, inherit_models, supervise, watch_parts
from lava_motion.processes.ports import PacketInPort, PacketOutPort, describe

from lava.magma.compiler.compiler_graphs import find_processes
from lava.magma.core import run_configs
from lava.magma.core.model.py.model import AbstractPyProcessModel
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.process import AbstractProcess
from lava.magma.core.process.variable import Var
from lava.magma.core.run_conditions import RunSteps
from lava.magma.core.run_configs import Loihi2SimCfg

# Each process has flags in shared memory, which its worker sets after every step.
BUSY = 0  # it has something left to send: the run is not over, and sources upstream wait
AHEAD = 1, 2  # Merge only: this input is far ahead of the other

_POLL_S = 0.1
_NO_EXTENSION = (
    "Loihi hardware needs Intel's closed extension to Lava, which is not installed; members of "
    "the Intel Neuromorphic Research Community get it from Intel. "
    'Loihi2SimCfg(select_tag="fixed_pt") runs an integer model on the CPU'
)


class GraphProcess(AbstractProcess):
    """A process whose graph is supervised: a failure in any model reaches the caller."""

    _supervised: SupervisedRuntime | None = None
    _tag: str | None = None
    """The tag of its layers' precision, or None if they serve under both."""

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
            if isinstance(port, PacketInPort) and not port.get_src_ports() and not port.optional:
                raise InputError(f"{describe(port)} is not connected")

    def _check_model(self, model: Any) -> None:
        """Refuse a float model, for this process or one inside it, if it holds integers."""
        if model.tags and self._tag == "fixed_pt" and "fixed_pt" not in model.tags:
            raise InputError(
                f"{type(self).__name__} holds an integer layer: run it with Loihi2SimCfg("
                'select_tag="fixed_pt"), or use the float model that it was made from'
            )

    def compile(self, run_cfg: Any, compile_config: Any = None) -> Any:
        """Compile the graph that this process is in.

        The arguments are Lava's. A configuration for Loihi hardware needs Intel's extension.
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
            tags = {getattr(process, "_tag", None) for process in find_processes(self)}
            if run_cfg is None and {"fixed_pt", "floating_pt"} <= tags:
                raise InputError(
                    "this graph has float and integer layers; quantize the first, or have them "
                    'rounded by running with Loihi2SimCfg(select_tag="fixed_pt")'
                )
            tag = "fixed_pt" if "fixed_pt" in tags else "floating_pt"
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


class HierarchicalProcess(GraphProcess):
    """A process that Lava expands to its `parts`."""

    parts: list[Any]

    def _connect_parts(self) -> None:
        """Join `s_in` and `s_out` to the parts. Lava has to find the graph without them first."""
        self.s_in.connect(self.parts[0].s_in)
        self.parts[-1].s_out.connect(self.s_out)


class PacketProcess(GraphProcess):
    """A process whose state is one plain object, its node, which the script can reach.

    Lava forks its workers, so each finds the node and its end of a pipe without pickling.
    """

    _keeps_node = True
    """Whether the node is brought back from the worker when the graph stops."""

    def __init__(self, node: Any, *, name: str | None = None) -> None:
        self._node, self._lock = node, threading.RLock()
        self._flags = np.frombuffer(mmap.mmap(-1, 1 + len(AHEAD)), np.uint8)
        self._lost = False
        super().__init__(name=name, process=self)

    def _join(self, runtime: SupervisedRuntime) -> None:
        super()._join(runtime)
        self._script_end, self._worker_end = multiprocessing.Pipe()
        runtime.after_stop += self._script_end.close, self._worker_end.close
        if self._keeps_node:
            self._lost = True
            runtime.before_stop.append(self._keep_node)

    def _keep_node(self) -> None:
        self._node = self._call(_itself)
        self._lost = False

    def _call(self, function: Callable[..., Any], *args: Any) -> Any:
        """Return `function(node, *args)`, wherever the node is. The function must be importable."""
        runtime = self.runtime
        if runtime is not None and runtime.closed and self._lost and runtime.num_steps:
            raise RuntimeError("the run failed, and this process's state went with its worker")
        if runtime is None or runtime.closed:
            return function(self._node, *args)
        with runtime.aborting_on_error():
            runtime.check()
            self._script_end.send((function, args))
            while not self._script_end.poll(_POLL_S):
                runtime.check()
            failed, result = self._script_end.recv()
            if failed:
                raise result
            return result

    def _answer_calls(self) -> None:
        """The worker's side of `_call`. Its model holds the lock whenever it touches the node."""
        while True:
            function, args = self._worker_end.recv()
            with self._lock:
                try:
                    self._worker_end.send((False, function(self._node, *args)))
                except Exception as error:
                    self._worker_end.send((True, error))


class LayerProcess(PacketProcess):
    """The Lava process that runs a copy of a layer, given as such or by its arguments.

    Its ports `s_in` and `s_out` carry packets of events. The Var `learning`, of shape (1,), is 1
    while it learns; set it to 0 or 1 between runs. Each of the layer's `variables`, such as
    `weights`, `thresholds` and `potentials`, is a Var too.

    The run configuration's tag chooses the arithmetic. Under `fixed_pt` a float layer is rounded as
    by its `quantized`, and the Vars then hold integers. An integer layer runs under that tag only.

    A subclass may name the layer that it takes, `class Delay(LayerProcess, layer=DelayLayer)`,
    which includes that layer's integer twin. It inherits the process models, unless it has its own.

    Args:
        layer: the layer. Leave it out to have one made from `shape` and `arguments`.
        shape: the input's (width, height) or (width, height, channels).
        dt_us: the tick, for a float layer that has none of its own and runs under `fixed_pt`.
        capacity: the most events in one packet; by default 4096. The rest follow in later steps.
        name: the process's name in Lava.
        arguments: the layer's other arguments, such as `params` and `seed`. With a `learning_rule`
            it learns, unless `learning` is False.
    """

    _layer_type: ClassVar[type] = Layer
    _for_layer: ClassVar[dict[type, type["LayerProcess"]]] = {}

    def __init_subclass__(cls, layer: type[Layer] | None = None) -> None:
        if layer is not None:
            cls._layer_type = layer
            cls._for_layer.setdefault(layer, cls)

    def __init__(
        self,
        layer: Layer | None = None,
        *,
        shape: Iterable[int] | None = None,
        dt_us: int = FixedPointParams.dt_us,
        capacity: int | None = None,
        name: str | None = None,
        **arguments: Any,
    ) -> None:
        process, kind = type(self).__name__, self._layer_type
        if (layer is None) == (shape is None) or (layer is not None and arguments):
            raise TypeError(
                f"{process} takes a {kind.__name__}, or shape= and its other arguments; "
                f"it got {', '.join(arguments) or 'both or neither'}"
            )
        if layer is None:
            if arguments.get("learning_rule") is not None:
                arguments.setdefault("learning", True)
            layer = kind(shape, **arguments)
        elif issubclass(getattr(layer, "_twin", type(layer)), kind):
            layer = copy.deepcopy(layer)
        else:
            raise TypeError(f"{process} takes a {kind.__name__}, not a {type(layer).__name__}")
        self._dt_us = FixedPointParams(dt_us=dt_us).dt_us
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
                setattr(self, variable, LayerVar(variable, values, variable not in layer._probed))

    # Lava sets this once it has chosen a model.
    @property
    def _model_class(self) -> Any:
        return self._chosen_model

    @_model_class.setter
    def _model_class(self, model: Any) -> None:
        if model is not None:
            self._check_model(model)
            adopt = getattr(model, "adopt", lambda layer, _: layer)
            layer = self._node = adopt(self._node, self._dt_us)
            self._tag = layer._needed_tag()
            # An empty step loads the kernels here, once, instead of in every forked worker.
            layer.step(np.empty(0, layer.in_dtype))
        self._chosen_model = model and with_layer_vars(model, self)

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
        if not hasattr(self._node, method):
            raise InputError(f"{type(self._node).__name__} has no {method}")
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


class LayerVar(Var):
    """`get` and `set` move the whole array at once, and work before a run and after `stop()`."""

    _process: Any = None

    def __init__(self, variable: str, values: np.ndarray, learned: bool) -> None:
        self._variable, self._learned = variable, learned
        self._layer_shape = values.shape
        super().__init__(shape=values.shape or (1,))

    @property
    def init(self) -> Any:
        """The value before a run, at which neurons are at rest."""
        return self.get() if self._learned else 0

    @init.setter
    def init(self, value: Any) -> None:
        if self.process is not None:
            self.set(value)

    def get(self, idx: Any = None) -> np.ndarray:
        """The present value, or its entries at `idx`."""
        values = self.process._ask("get", self._variable).reshape(self.shape)
        return values if idx is None else values[idx]

    def set(self, value: Any, idx: Any = None) -> None:
        """Change the value, or its entries at `idx`, between runs."""
        if idx is not None:
            values = self.get()
            values = values.astype(np.result_type(values, np.asarray(value)))
            values[idx], value = value, values
        self.process._ask("set", self._variable, self._for_layer(value))

    def _for_layer(self, value: Any) -> Any:
        return np.reshape(value, self._layer_shape) if np.shape(value) == self.shape else value


class _FromLayer:
    """A model's attribute for a LayerVar: its type on the class, and its value on a model."""

    def __init__(self, var: LayerVar) -> None:
        self._var, self._dtype = var, var.get().dtype

    def __get__(self, model: Any, _kind: type) -> Any:
        if model is None:
            return LavaPyType(np.ndarray, self._dtype.type)
        with model.lock:
            return model.node.get(self._var._variable).reshape(self._var.shape)


def with_layer_vars(model: Any, process: Any) -> Any:
    """A subclass of `model` that declares the process's LayerVars, for Monitor and RefPorts."""
    lacking = {
        var.name: var
        for var in process.vars
        if isinstance(var, LayerVar) and not hasattr(model, var.name)
    }
    if not lacking or not issubclass(model, AbstractPyProcessModel):
        return model
    attributes = {name: _FromLayer(var) for name, var in lacking.items()}
    return type(model.__name__, (model,), {**attributes, "_layer_vars": lacking})
