"""Lava's runtime, made to notice when a worker fails.

Stock Lava waits for ever when a model raises or a worker is killed. Any graph with one of our
processes in it runs under this subclass instead. It relies on the internals of lava-nc 0.10.0,
which is pinned and is the last release.
"""

import atexit
import contextlib
import os
import queue
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from lava_motion.processes.orphans import children_end_with_us
from lava_motion.processes.wire import drop_helper_threads

from lava.magma.core.process.process import ProcessServer
from lava.magma.runtime.mgmt_token_enums import MGMT_RESPONSE, enum_equal
from lava.magma.runtime.runtime import Runtime
from lava.magma.runtime.runtime_services.runtime_service import LoihiPyRuntimeService

_POLL_S = 0.05
_REPORT_S = 2.0


class WorkerTraceback(Exception):
    """Shows, as the cause of an error, where in the worker it was raised."""


def supervise(runtime: Runtime) -> "SupervisedRuntime":
    """Take over a runtime that Lava has just made."""
    if not isinstance(runtime, SupervisedRuntime):
        runtime.__class__ = SupervisedRuntime
        runtime.owner = os.getpid()
        runtime.closed = False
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
    before_stop: list[Callable[[], None]]
    after_stop: list[Callable[[], None]]

    @property
    def processes(self) -> list[Any]:
        """The graph's processes, with hierarchical ones expanded."""
        return list(self._executable.proc_builders)

    def initialize(self, node_cfg_idx: int = 0) -> None:
        with self.aborting_on_error(), children_end_with_us():
            super().initialize(node_cfg_idx)

    def start(self, run_condition: Any) -> None:
        self.check()
        with self.aborting_on_error():
            super().start(run_condition)

    def pause(self) -> None:
        if self._is_running:
            with self.aborting_on_error(), self._watched_replies():
                super().pause()

    def get_var(self, *args: Any, **kwargs: Any) -> Any:
        self.check()
        with self._watched_replies():
            return super().get_var(*args, **kwargs)

    def set_var(self, *args: Any, **kwargs: Any) -> None:
        self.check()
        with self._watched_replies():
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
                    with self._watched_replies(stopping=True):
                        super().stop()
            finally:
                self.abort()

    def check(self, *, stopping: bool = False) -> None:
        """Raise what went wrong in a worker, if anything has, after ending them all."""
        if self.closed:
            raise RuntimeError("this graph has been stopped; build a new one to run again")
        for actor in self._actors():
            ended = actor.exitcode is not None and not (stopping and actor.exitcode == 0)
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

    @contextlib.contextmanager
    def _watched_replies(self, *, stopping: bool = False) -> Iterator[None]:
        def watched(port: Any) -> Callable[[], Any]:
            def recv() -> Any:
                while not self._has_reply(port):
                    self.check(stopping=stopping)
                reply = type(port).recv(port)
                if self._is_running and enum_equal(reply, MGMT_RESPONSE.ERROR):
                    self._fail()
                return reply

            return recv

        for port in self.service_to_runtime:
            port.recv = watched(port)
        try:
            yield
        finally:
            for port in self.service_to_runtime:
                vars(port).pop("recv", None)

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
