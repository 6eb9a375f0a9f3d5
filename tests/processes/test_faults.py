"""A failure anywhere in a graph reaches the caller and leaves nothing behind."""

import contextlib
import gc
import itertools
import multiprocessing
import os
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import psutil
import pytest

from lava_motion import InputError, make_events
from lava_motion.core.events import join
from lava_motion.layers import DelayLayer
from lava_motion.processes import Delay, LayerProcess, Recorder, Source, ToDense, connect
from tests.helpers import random_events

from lava.magma.core.decorator import implements, requires
from lava.magma.core.model.py.model import PyLoihiProcessModel
from lava.magma.core.model.py.ports import PyInPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.resources import CPU
from lava.magma.core.run_conditions import RunContinuous, RunSteps
from lava.magma.core.run_configs import Loihi2SimCfg
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol
from lava.proc.io.sink import RingBuffer

pytestmark = pytest.mark.timeout(60)

SHAPE = (6, 5, 2)


def chain(data):
    source, recorder = Source(data, SHAPE, step_us=1000), Recorder((6, 5, 6))
    connect([source, Delay(DelayLayer(SHAPE)), recorder])
    return source, recorder


def failing_chunks():
    yield random_events(10, SHAPE)
    raise OSError("the camera fell over")


def test_an_error_in_a_layer_is_raised_as_itself():
    source, recorder = chain(make_events([0, 5000], [1, 40], 0, 0))
    with pytest.raises(InputError, match="x=40") as caught:
        source.run_to_end()
    assert "run_spk" in str(caught.value.__cause__)
    source.stop()
    with pytest.raises(RuntimeError, match="the run failed"):
        recorder.events()
    with pytest.raises(RuntimeError, match="stopped"):
        source.run_to_end()


class Collecting(DelayLayer):
    def _step(self, events, until_us):
        if len(events):
            gc.collect()
        return super()._step(events, until_us)


def test_workers_leave_the_garbage_that_they_inherit(tmp_path):
    """Freeing a video decoder waits for its threads, which a forked worker does not have."""

    class Decoder:
        def __del__(self):
            (tmp_path / str(os.getpid())).touch()

    source, recorder = Source(random_events(10, SHAPE), SHAPE), Recorder((6, 5, 6))
    connect([source, LayerProcess(Collecting(SHAPE)), recorder])
    gc.disable()
    try:
        decoder = Decoder()
        decoder.cycle, decoder = decoder, None
        with source:
            source.run_to_end()
    finally:
        gc.enable()
    gc.collect()
    assert [file.name for file in tmp_path.iterdir()] == [str(os.getpid())]


def test_an_error_in_a_continuous_run_is_raised_by_wait():
    source, _ = chain(failing_chunks())
    source.run(RunContinuous(), Loihi2SimCfg())
    with pytest.raises(OSError, match="fell over"):
        source.wait()


@pytest.mark.parametrize("when", ["building", "running"])
def test_an_error_in_a_foreign_model_is_raised_when_run_through_it(when):
    @implements(proc=RingBuffer, protocol=LoihiProtocol)
    @requires(CPU)
    class Broken(PyLoihiProcessModel):
        a_in = LavaPyType(PyInPort.VEC_DENSE, float)
        data = LavaPyType(np.ndarray, float)

        def __init__(self, proc_params):
            super().__init__(proc_params)
            if when == "building":
                raise ZeroDivisionError(when)

        def run_spk(self):
            raise ZeroDivisionError(when)

    source, dense = Source(random_events(9, SHAPE), SHAPE), ToDense(SHAPE, dt_us=1000)
    sink = RingBuffer(shape=SHAPE, buffer=1)
    connect([source, dense])
    dense.s_out.connect(sink.a_in)
    with pytest.raises(ZeroDivisionError, match=when):
        sink.run(RunSteps(500), Loihi2SimCfg(exception_proc_model_map={RingBuffer: Broken}))


def test_a_killed_worker_ends_the_run():
    def fatal():
        yield random_events(10, SHAPE)
        os.kill(os.getpid(), signal.SIGKILL)

    source, _ = chain(fatal())
    with pytest.raises(RuntimeError, match="died with exit code -9"):
        source.run_to_end()


def test_a_graph_that_never_ran_can_be_stopped():
    source, recorder = chain(random_events(9, SHAPE))
    source.create_runtime(Loihi2SimCfg())
    assert multiprocessing.active_children()
    source.stop()
    assert len(recorder.events()) == 0


def shared_memory(process):
    """The named blocks of shared memory that a process has mapped. Only Linux shows them."""
    maps = process.memory_maps() if sys.platform == "linux" else []
    return {Path(one.path) for one in maps if one.path.startswith("/dev/shm/psm_")}


def test_killing_any_worker_ends_the_run_and_frees_its_shared_memory():
    for victim in range(4):  # three processes, and Lava's runtime service
        source, _ = chain(make_events(t * 1000, 0, 0, 0) for t in itertools.count())
        source.run(RunSteps(2), Loihi2SimCfg())
        blocks = shared_memory(psutil.Process())
        assert any(block.exists() for block in blocks) or sys.platform != "linux"
        source.runtime._actors()[victim].kill()
        with pytest.raises(RuntimeError, match="died with exit code -9"):
            source.run_to_end()
        assert not multiprocessing.active_children()
        assert not [block for block in blocks if block.exists()]


@pytest.mark.timeout(170)
def test_a_hundred_cycles_leak_no_file_descriptors_or_threads():
    def after(cycles):
        for _ in range(cycles):
            source, recorder = Source(random_events(9, SHAPE), SHAPE), Recorder(SHAPE)
            connect([source, recorder])
            with source:
                source.run_to_end()
        del source, recorder
        gc.collect()
        return np.array([psutil.Process().num_fds(), psutil.Process().num_threads()])

    before = after(2)
    assert np.all(after(100) - before <= [0, 4])  # a thread may still be on its way out


def test_a_burst_of_a_hundred_times_the_usual_rate_loses_nothing():
    events = join(
        random_events(count, SHAPE, span_us=1000, start_us=1000 * step, seed=step)
        for step, count in enumerate([1000] * 5 + [100_000] + [1000] * 5)
    )
    source, recorder = chain(events)
    with source:
        source.run_to_end()
    assert len(recorder.events()) == 3 * len(events)
    np.testing.assert_array_equal(recorder.events(), DelayLayer(SHAPE).run(events))


def test_an_hour_of_stream_is_read_as_needed_and_piles_up_nowhere():
    read_s = multiprocessing.RawValue("q", 0)

    def camera():
        for read_s.value in range(3600):
            yield random_events(100, SHAPE, span_us=10**6, start_us=read_s.value * 10**6)

    source, delay = Source(camera(), SHAPE, step_us=20 * 10**6), Delay(DelayLayer(SHAPE))
    recorder, taken = Recorder((6, 5, 6)), 0
    connect([source, delay, recorder])
    with source:
        while read_s.value < 3599:
            source.run(RunSteps(20), Loihi2SimCfg())
            taken += len(recorder.take().events)
            # What has been read and has not come out is all that the graph can be holding.
            assert 300 * (read_s.value + 1) - taken <= 3 * 300 * 20
        source.run_to_end()
        assert taken + len(recorder.take().events) == 3600 * 300


SCRIPT = """
    import itertools, multiprocessing
    multiprocessing.Lock()  # makes a plain import of Lava fail
    from lava_motion import make_events
    from lava_motion.processes import Recorder, Source, connect
    from lava.magma.core.run_conditions import RunSteps
    from lava.magma.core.run_configs import Loihi2SimCfg
    source = Source((make_events(t, 0, 0, 0) for t in itertools.count()), (1, 1), step_us=1)
    connect([source, Recorder((1, 1))])
    source.run(RunSteps(1), Loihi2SimCfg())
    print("running", flush=True)
"""


def test_a_script_that_forgets_to_stop_still_exits():
    done = subprocess.run([sys.executable, "-c", textwrap.dedent(SCRIPT)], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


@contextlib.contextmanager
def running_script(ending):
    """Start SCRIPT, and check afterwards that no worker and no shared memory has outlived it."""
    with subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(SCRIPT) + ending],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
    ) as script:
        try:
            assert script.stdout.readline() == b"running\n"
            workers = psutil.Process(script.pid).children(recursive=True)
            blocks = shared_memory(psutil.Process(script.pid))
            yield script
            script.communicate(timeout=20)  # every worker holds the pipes until it ends
            alive = psutil.wait_procs(workers, timeout=0.5)[1]
            assert not [worker for worker in alive if worker.status() != psutil.STATUS_ZOMBIE]
            assert not [block for block in blocks if block.exists()]
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(script.pid, signal.SIGKILL)


@pytest.mark.parametrize(
    "ending", ["source.run_to_end()", "source.run(RunSteps(10**9))"], ids=["to_end", "steps"]
)
def test_ctrl_c_ends_every_worker(ending):
    with running_script(ending) as script:
        os.killpg(script.pid, signal.SIGINT)
        assert script.communicate(timeout=20)[1].count(b"KeyboardInterrupt") == 1


def test_workers_do_not_outlive_a_killed_script():
    with running_script("source.run_to_end()") as script:
        script.kill()
