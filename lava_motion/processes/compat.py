"""Every patch to Lava. They rely on the internals of lava-nc 0.10.0, which is the last release.

- Importing: it was written for Python 3.10 and NumPy 1.
- Finding models: its search executes every file beside a process again, and gives a subclass no
  models. It also forgets a hierarchical process once it has expanded it.
- Running: it waits for ever when a model raises, a worker is killed, or a run follows a pause. It
  leaves its workers when the script is killed, and moves a Var one number at a time.
- Channels: it copies a port's whole array four times however empty the packet is, and each message
  wakes a helper thread at both ends. Our ends keep to its protocol, and halve the cost of a step.

Only the first two reach graphs that have none of our processes.
"""

import atexit
import contextlib
import dataclasses
import functools
import gc
import importlib
import importlib.util
import multiprocessing
import os
import queue
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from operator import methodcaller
from pathlib import Path
from typing import IO, Any

import numpy as np

from lava_motion.processes.packet import Packet

_BACKEND = "lava.magma.runtime.message_infrastructure.multiprocessing"
_UNHASHABLE = "lava.magma.compiler.var_model", "ByteEncoder"
_POLL_S, _REPORT_S, _ORPHAN_POLL_S = 0.05, 2.0, 0.5
_FEW_VALUES = 16  # which Lava's own way moves quickly enough


def _import_lava() -> None:
    """Import Lava, and mend the two places in it that newer Pythons and NumPys refuse."""
    if importlib.util.find_spec("lava") is None:
        raise ModuleNotFoundError(_missing(), name="lava")
    if not hasattr(os, "fork"):
        raise ImportError(
            "our Lava processes need fork, which Windows lacks; use the direct back end, or WSL"
        )
    if _BACKEND not in sys.modules:
        # Lava sets the start method on import, which fails if anything has already used one.
        multiprocessing.set_start_method(None, force=True)
    try:
        _import_with_hashable_defaults()
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(_missing(error.name), name=error.name) from error
    # Lava calls np.reshape with the keyword `newshape`, which NumPy has dropped.
    port = importlib.import_module("lava.magma.core.process.ports.ports").ReshapePort
    port.get_transform_func_fwd = lambda self: methodcaller("reshape", self.shape)
    port.get_transform_func_bwd = lambda self: methodcaller("reshape", self.old_shape)


def _import_with_hashable_defaults() -> None:
    """Lava's dataclasses have a ByteEncoder as a default, which since 3.11 must be hashable."""
    plain = dataclasses.dataclass

    def dataclass(cls: Any = None, /, **options: Any) -> Any:
        if cls and (cls.__module__, cls.__name__) == _UNHASHABLE:
            options["unsafe_hash"] = True
        return plain(cls, **options)

    dataclasses.dataclass = dataclass
    try:
        importlib.import_module("lava.magma.core.process.process")
    finally:
        dataclasses.dataclass = plain


def _missing(module: str | None = "lava") -> str:
    """What to tell a user who lacks Lava, or a module that it needs."""
    what = "Lava" if module == "lava" else f"{module}, which Lava needs,"
    return (
        f"{what} is not installed. Use the direct back end, or run this in a checkout of "
        'lava-motion:\n  pip install ".[lava]" && '
        "pip install --no-deps --ignore-requires-python lava-nc==0.10.0"
    )


_import_lava()

from lava.magma.compiler.channels.pypychannel import CspRecvPort, CspSendPort
from lava.magma.compiler.compiler_graphs import ProcGroupDiGraphs
from lava.magma.compiler.exceptions import NoProcessModelFound
from lava.magma.core.model.model import AbstractProcessModel
from lava.magma.core.model.py.model import AbstractPyProcessModel
from lava.magma.core.process.process import ProcessServer
from lava.magma.runtime.mgmt_token_enums import MGMT_RESPONSE, enum_equal, enum_to_np
from lava.magma.runtime.runtime import Runtime
from lava.magma.runtime.runtime_services.runtime_service import LoihiPyRuntimeService

_search_files = ProcGroupDiGraphs._find_proc_models
_select = ProcGroupDiGraphs._select_proc_models
_initialize = Runtime.initialize
_send_var = AbstractPyProcessModel._get_var
_forking = threading.local()  # its `runtime` is the one whose workers this thread now forks


def inherit_models(base: type) -> None:
    """Have Lava look up the models of every subclass of `base` among the imported classes.

    Those in the package of the process's class count, or else those of the nearest parent's.
    """

    def find(proc: Any) -> list[type]:
        return _models_of(proc) if isinstance(proc, base) else _search_files(proc)

    ProcGroupDiGraphs._find_proc_models = staticmethod(find)


def _models_of(proc: Any) -> list[type]:
    models: list[Any] = list(dict.fromkeys(_descendants(AbstractProcessModel)))
    for kind in type(proc).__mro__:
        near = [model for model in models if _package(model) == _package(kind)]
        if its := [model for model in near if model.implements_process is kind]:
            # Each of Lava's decorators makes a subclass of the same name. The last one counts.
            return list({model.__name__: model for model in its}.values())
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


def watch_parts(base: type) -> None:
    """Show a `base` the model of each process inside it, and give it their runtime."""

    def owners(proc: Any) -> Iterator[Any]:
        while (proc := proc.parent_proc) is not None:
            if isinstance(proc, base):
                yield proc

    def select(proc: Any, models: Any, run_cfg: Any) -> Any:
        model = _select(proc, models, run_cfg)
        for owner in owners(proc):
            owner._check_model(model)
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


class WorkerTraceback(Exception):
    """Shows, as the cause of an error, where in the worker it was raised."""


def supervise(runtime: Runtime) -> "SupervisedRuntime":
    """Take over a runtime that Lava has just made."""
    if not isinstance(runtime, SupervisedRuntime):
        runtime.__class__ = SupervisedRuntime
        runtime.owner = os.getpid()
        runtime.closed = False
        runtime.var_file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (`abort` closes it)
        runtime.before_stop = []
        runtime.after_stop = []
        atexit.register(runtime.abort)
    return runtime


class SupervisedRuntime(Runtime):
    """Every wait watches the workers. A failure or Ctrl-C ends them all and reaches the caller."""

    _executable: Any
    _messaging_infrastructure: Any
    runtime_to_service: list[Any]
    service_to_runtime: list[Any]
    owner: int
    closed: bool
    stopping = False
    var_file: IO[bytes]
    before_stop: list[Callable[[], None]]
    after_stop: list[Callable[[], None]]

    @property
    def processes(self) -> list[Any]:
        """The graph's processes, with hierarchical ones expanded."""
        return list(self._executable.proc_builders)

    def initialize(self, node_cfg_idx: int = 0) -> None:
        _forking.runtime = self
        try:
            with self.aborting_on_error():
                super().initialize(node_cfg_idx)
        finally:
            _forking.runtime = None
        for port in self.service_to_runtime:
            port.recv = functools.partial(self._next_reply, port)

    def start(self, run_condition: Any) -> None:
        self.check()
        with self.aborting_on_error():
            super().start(run_condition)

    def pause(self) -> None:
        if self._is_running:
            with self.aborting_on_error():
                super().pause()

    def get_var(self, var_id: int, idx: Any = None) -> Any:
        self.check()
        self.var_file.seek(0)
        values = super().get_var(var_id)
        if self.var_file.tell():  # the worker shares this position, and has written
            self.var_file.seek(0)
            values[...] = np.load(self.var_file).reshape(values.shape)
        return values[idx] if idx else values

    def set_var(self, *args: Any, **kwargs: Any) -> None:
        self.check()
        super().set_var(*args, **kwargs)

    def stop(self) -> None:
        if self.closed or self.owner != os.getpid():
            return
        try:
            if self._is_started:
                self.check()
                for callback in self.before_stop:
                    callback()
        finally:
            # Lava's own stop waits for workers that may be blocked, and for ever if the graph
            # never ran. Idle workers get its orderly shutdown; anything else is ended.
            try:
                if not self.closed and self._is_started:
                    self.stopping = True
                    super().stop()
            finally:
                self.abort()

    def check(self) -> None:
        """Raise what went wrong in a worker, if anything has, after ending them all."""
        if self.closed:
            raise RuntimeError("this graph has been stopped; build a new one to run again")
        for actor in self._actors():
            ended = actor.exitcode is not None and not (self.stopping and actor.exitcode == 0)
            if ended or _report(actor):
                self._fail()

    def abort(self) -> None:
        """End every worker at once and free what the run holds."""
        if self.closed or self.owner != os.getpid():
            return
        self.closed = True
        self._is_running = self._is_started = False
        atexit.unregister(self.abort)
        for actor in self._actors():
            actor.kill()
        for actor in self._actors():
            actor._pconn.close()  # a killed worker may have left half a report in it
            with contextlib.suppress(OSError):
                actor.join()
            actor._cconn.close()
            actor._is_done = True
        self.join()
        if self._messaging_infrastructure is not None:
            self._messaging_infrastructure.stop()
        for callback in self.after_stop:
            callback()
        self.var_file.close()
        self._forget()

    @contextlib.contextmanager
    def aborting_on_error(self) -> Iterator[None]:
        """End the workers if the block is left half done."""
        try:
            yield
        except BaseException:
            self.abort()
            raise

    def _build_processes(self) -> None:
        with _interrupts_ignored_by_children():
            super()._build_processes()

    def _build_runtime_services(self) -> None:
        for builder in self._executable.runtime_service_builders.values():
            if builder.rs_class is LoihiPyRuntimeService:  # it asks each process in turn
                builder.rs_class = _ResumingService
                drop_helper_threads(builder.csp_proc_send_port.values())
                drop_helper_threads(builder.csp_proc_recv_port.values())
        with _interrupts_ignored_by_children():
            super()._build_runtime_services()

    def _get_resp_for_run(self) -> None:
        with self.aborting_on_error():
            waiting = list(self.service_to_runtime) if self._is_running else []
            while waiting:
                port = waiting.pop(0)
                if not self._has_reply(port):
                    self.check()
                    waiting.append(port)
                elif enum_equal(port.peek(), MGMT_RESPONSE.ERROR):
                    self._fail()
                elif not enum_equal(port.peek(), MGMT_RESPONSE.DONE):
                    break
            super()._get_resp_for_run()

    def _next_reply(self, port: Any) -> Any:
        while not self._has_reply(port):
            self.check()
        reply = type(port).recv(port)
        if self._is_running and enum_equal(reply, MGMT_RESPONSE.ERROR):
            self._fail()
        return reply

    @staticmethod
    def _has_reply(port: Any) -> bool:
        try:
            port._queue.get(timeout=_POLL_S, peek=True)
        except queue.Empty:
            return False
        return True

    def _actors(self) -> list[Any]:
        actors = self._messaging_infrastructure.actors if self._messaging_infrastructure else []
        return [actor for actor in actors if not actor._is_done]

    def _fail(self) -> None:
        try:
            deadline = time.monotonic() + _REPORT_S
            while time.monotonic() < deadline:
                for actor in self._actors():
                    if report := _report(actor):
                        raise report[0] from WorkerTraceback("\n" + report[1])
                    if actor.exitcode:
                        raise RuntimeError(f"a Lava worker died with exit code {actor.exitcode}")
                time.sleep(0.01)
            raise RuntimeError("a Lava worker ended in the middle of the run")
        finally:
            self.abort()

    def _forget(self) -> None:
        """Lava keeps every process for ever, and with it the channels' file descriptors."""
        ours = [p for p in ProcessServer().processes if p.runtime is self]
        ProcessServer().processes[:] = [p for p in ProcessServer().processes if p not in ours]
        self.runtime_to_service, self.service_to_runtime = [], []
        self.before_stop, self.after_stop = [], []
        self._executable = self._messaging_infrastructure = None


def _report(actor: Any) -> tuple[BaseException, str] | None:
    """The exception and traceback that a worker sent, if it has."""
    try:
        return actor.exception
    except Exception as error:  # the exception's class cannot be rebuilt from its pickle
        actor._exception = RuntimeError(f"a process model raised an exception ({error})"), ""
        return actor._exception


@contextlib.contextmanager
def _interrupts_ignored_by_children() -> Iterator[None]:
    """Workers forked in this block leave Ctrl-C to the script, which ends them."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _after_fork() -> None:
    """In a worker of a supervised runtime: end with the script, and hand Vars over whole."""
    if runtime := vars(_forking).pop("runtime", None):
        # To free an inherited video decoder would wait for ever, for threads that were not forked.
        gc.freeze()
        threading.Thread(target=_end_with, args=(runtime.owner,), daemon=True).start()
        AbstractPyProcessModel._get_var = functools.partialmethod(_hand_var_over, runtime.var_file)


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_ORPHAN_POLL_S)
    os._exit(1)


def _hand_var_over(model: Any, file: IO[bytes]) -> None:
    """Put a large array in `file`, and tell Lava that it has no values."""
    values = getattr(model, model.var_id_to_var_map[int(model.service_to_process.peek()[0])])
    if not isinstance(values, np.ndarray) or values.size <= _FEW_VALUES:
        _send_var(model)
        return
    model.service_to_process.recv()
    np.save(file, values)
    model.process_to_service.send(enum_to_np(0))


os.register_at_fork(after_in_child=_after_fork)


class _ResumingService(LoihiPyRuntimeService):
    """Lava's never forgets that it was pausing, and so never reports the end of a later run."""

    def _handle_pause(self) -> None:
        self.pausing = self.req_pause = False
        super()._handle_pause()


def send_packet(port: Any, packet: Packet) -> None:
    """Write a packet, and no more, to every channel of a model's out-port."""
    for end in port.csp_ports:
        with end._io_watchdog:
            end._semaphore.acquire()
            packet._write(end._array[end._idx])
            end._idx = (end._idx + 1) % end._size
            end._req.release()


def receive_packet(port: Any, dtype: np.dtype) -> Packet:
    """Wait for the next packet on a model's in-port, which has one channel."""
    (end,) = port.csp_ports
    with end._io_watchdog:
        end._queue.get()
        packet = Packet.from_array(end._array[end._idx], dtype)
        end._idx = (end._idx + 1) % end._size
        end._ack.release()
    return packet


def drop_helper_threads(ends: Iterable[Any]) -> None:
    """Make ends of channels that have not started wait on the semaphores themselves.

    Only one thread may then use each, and Lava's CspSelector is no longer woken by them.
    """
    for end in ends:
        end.__class__ = {CspSendPort: _SendEnd, CspRecvPort: _ReceiveEnd}.get(type(end), type(end))


class OnlyChannel:
    """Stands in for a CspSelector that has no choice. The `recv` that follows does the waiting."""

    def select(self, choice: tuple[Any, Callable[[], Any]]) -> Any:
        return choice[1]()


class _SendEnd(CspSendPort):
    """The receiver's semaphore of slots that it has read counts the free ones, unused ones too."""

    def start(self) -> None:
        super().start()
        self._semaphore = self._ack
        for _ in range(self._size):
            self._semaphore.release()

    def probe(self) -> bool:
        if free := self._semaphore.acquire(False):
            self._semaphore.release()
        return bool(free)

    def _ack_callback(self, ack: Any) -> None:
        """The helper thread ends at once."""


class _ReceiveEnd(CspRecvPort):
    def start(self) -> None:
        super().start()
        self._queue = _FilledSlots(self._req)

    def _req_callback(self, req: Any) -> None:
        """The helper thread ends at once."""


class _FilledSlots:
    """A receiver's queue. It holds at most the one message that has been peeked at."""

    def __init__(self, written: Any) -> None:
        self._written, self._held = written, False

    def get(self, peek: bool = False) -> None:
        if not self._held:
            self._written.acquire()
        self._held = peek

    def qsize(self) -> int:
        self._held = self._held or self._written.acquire(False)
        return int(self._held)
