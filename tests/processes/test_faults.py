"""A failure anywhere in a graph reaches the caller and leaves nothing behind."""

import gc
import multiprocessing
import os
import signal
import subprocess
import sys
import textwrap

import numpy as np
import psutil
import pytest
from lava.magma.core.decorator import implements, requires
from lava.magma.core.model.py.model import PyLoihiProcessModel
from lava.magma.core.model.py.ports import PyInPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.resources import CPU
from lava.magma.core.run_conditions import RunContinuous, RunSteps
from lava.magma.core.run_configs import Loihi2SimCfg
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol
from lava.proc.io.sink import RingBuffer

from lava_motion import InputError, make_events
from lava_motion.layers import DelayLayer
from lava_motion.processes import Delay, Recorder, Source, ToDense, connect
from tests.helpers import random_events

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


def test_cycles_leak_no_file_descriptors():
    def cycle():
        source, _ = chain(random_events(9, SHAPE, span_us=10))
        with source:
            source.run_to_end()
        gc.collect()
        return psutil.Process().num_fds()

    before = max(cycle(), cycle())
    assert [cycle() for _ in range(4)][-1] <= before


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


def test_ctrl_c_ends_every_worker():
    with subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(SCRIPT) + "source.run_to_end()"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as script:
        assert script.stdout.readline() == b"running\n"
        workers = psutil.Process(script.pid).children(recursive=True)
        os.killpg(script.pid, signal.SIGINT)
        errors = script.communicate()[1].decode()
    assert errors.count("KeyboardInterrupt") == 1
    alive = psutil.wait_procs(workers, timeout=5)[1]
    assert not [worker for worker in alive if worker.status() != psutil.STATUS_ZOMBIE]
