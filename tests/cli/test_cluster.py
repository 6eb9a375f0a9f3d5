"""`--scheduler`, on a cluster that is started here."""

import os
import signal
import socket
from dataclasses import replace

import pytest

import lava_motion
from lava_motion import InputError
from lava_motion.datasets import simulate_patterns
from lava_motion.parallel import parcel, spreading
from lava_motion.parallel.parcel import Parcel
from lava_motion.parallel.spreading import Workers
from tests.contract.cases import example
from tests.throws import write_table

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def address():
    import dask

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster,
    ):
        yield cluster.scheduler_address


@pytest.fixture(scope="module")
def throws(tmp_path_factory):
    folder = tmp_path_factory.mktemp("throws")
    write_table(folder, 3)
    (folder / "bad.mp4").write_bytes(b"\0" * 99)
    return folder


@pytest.fixture(params=["shared disk", "no shared disk"])
def disk(request, monkeypatch):
    """Without a shared disk, a worker finds another file at each path."""
    of = Parcel.of

    def unseen(source):
        own = of(source)
        return replace(own, stamps={name: (size, 0) for name, (size, _) in own.stamps.items()})

    if request.param == "no shared disk":
        monkeypatch.setattr(Parcel, "of", unseen)
    return request.param


@pytest.mark.parametrize("command", ["predict", "track"])
def test_answers_and_errors_are_those_of_one_process(cli, address, throws, disk, command):
    files = [throws / name for name in ("0.y4m", "missing.mp4", "1.y4m", "bad.mp4", "2.y4m")]
    words = command, *files, "--model", "trajectory", "--json"
    here = cli(*words, "--backend", "direct", status=1)
    there = cli(*words, "--scheduler", address, status=1)
    assert len(here.records) >= 3
    assert (there.records, there.stderr) == (here.records, here.stderr)


def test_evaluations_are_those_of_one_process(cli, address, throws, disk, tmp_path):
    lava_motion.save(example("direction", "floating_pt").network, tmp_path / "lines.npz")
    for number, (recording, label) in enumerate(simulate_patterns(12)):
        lava_motion.write_events(tmp_path / "lines" / label / f"{number}.npz", recording)
    cases = ("trajectory", throws / "clips.csv"), (tmp_path / "lines.npz", tmp_path / "lines")
    for case in cases:
        here = cli("evaluate", *case, "--json", "--backend", "direct")
        there = cli("evaluate", *case, "--json", "--scheduler", address)
        assert (there.records, there.stderr) == (here.records, "")


def test_a_folder_travels_only_if_it_must_and_may(address, disk, tmp_path, monkeypatch):
    (tmp_path / "1.png").write_text("one")
    (tmp_path / "2.png").write_text("twenty" * 9)
    monkeypatch.setattr(parcel, "MOST_BYTES", 57)

    def look(path, _):
        return path, sorted(file.read_text()[:3] for file in path.iterdir()), os.getpid()

    with Workers(scheduler=address) as cluster:
        ((path, content, pid),) = cluster.map(look, [(tmp_path, None)])
        assert (path == tmp_path, path.exists()) == (disk == "shared disk",) * 2
        assert (content, pid != os.getpid()) == (["one", "twe"], True)
        (tmp_path / "3.png").write_text("!")
        (result,) = cluster.map(look, [(tmp_path, None)])
        assert ("disk that they share" in str(result)) == (disk == "no shared disk")


def test_a_source_that_kills_its_worker_is_reported(address):
    with Workers(scheduler=address) as cluster:
        (died,) = cluster.map(lambda *_: os.kill(os.getpid(), signal.SIGKILL), [(0, 0)])
        assert isinstance(died, InputError) and "died" in str(died)
        assert list(cluster.map(pow, [(n, 2) for n in range(20)])) == [n * n for n in range(20)]


def test_a_scheduler_that_does_not_answer_ends_the_command(cli, throws, monkeypatch):
    monkeypatch.setattr(spreading, "_CONNECT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        words = "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        done = cli("predict", *throws.glob("*.y4m"), *words, status=1)
    assert done.stderr.count("Error") == done.stderr.count("cannot reach a Dask scheduler") == 1
