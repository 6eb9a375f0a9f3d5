import itertools
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import lava_motion
from lava_motion import InputError
from lava_motion.datasets import simulate_glyphs
from lava_motion.networks.models import NETWORKS, find_network
from lava_motion.parallel.spreading import Workers, cluster, run_each
from lava_motion.search import Objective, scaled, space_of
from tests.throws import write_table

distributed = pytest.importorskip("distributed")
pytest.importorskip("optuna")

SMALL = {"layers": [{"features": 4}], "cells": [2, 2], "beginnings": 0}
SAVED = Path(__file__).parents[1] / "formats" / "search_v1.study"


def search(out, trials=12, **options):
    options = {"workers": 0, "config": SMALL, **options}
    return lava_motion.tune("hots", simulate_glyphs(30), out=out, trials=trials, **options)


def losses(result):
    import optuna

    backend = optuna.storages.journal.JournalFileBackend(result.study)
    study = optuna.load_study(study_name=None, storage=optuna.storages.JournalStorage(backend))
    return [(trial.params, trial.value) for trial in study.trials]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return search(tmp_path_factory.mktemp("search") / "best.toml")


def test_ball_says_that_it_has_no_search(tmp_path):
    with pytest.raises(InputError, match="ball has no setting to search"):
        lava_motion.tune("ball", out=tmp_path / "best.toml")


@pytest.mark.parametrize(
    "system", [name for name in NETWORKS if name not in ("ball", "flow", "spiking")]
)
def test_every_system_has_a_space_whose_corners_are_valid(system):
    params = find_network(system).params_type()
    space = space_of(system, params)
    assert len(space) >= 3
    assert params.updated(scaled(params, {})) == params
    for power in (-1, 1):
        assert params.updated(scaled(params, {k: v**power for k, v in space.items()})) != params


def test_the_result_is_the_best_trial_and_train_takes_it(cli, tmp_path):
    table, start, best = write_table(tmp_path, 9), tmp_path / "start.toml", tmp_path / "best.toml"
    start.write_text("[[layers]]\nfilters = 8\n")
    flags = "--trials", 3, "--workers", 0, "--config", start, "--json"
    (record,) = cli("tune", "trajectory", table, "--out", best, *flags).records
    assert (record["trials"], record["failed"]) == (3, 0)
    assert 0 < record["best"] <= record["start"]
    model = tmp_path / "model.npz"
    cli("train", "trajectory", table, "--config", best, "--out", model)
    params = lava_motion.load(model).params
    assert Objective.load("trajectory", table, params, 0, None)(params.to_dict()) == record["best"]


def test_an_interrupted_search_resumes_to_the_same_trials(tmp_path, monkeypatch, undisturbed):
    calls, score = [], Objective.__call__

    def interrupted(self, settings):
        calls.append(settings)
        if len(calls) == 6:
            raise KeyboardInterrupt
        return score(self, settings)

    monkeypatch.setattr(Objective, "__call__", interrupted)
    with pytest.raises(KeyboardInterrupt):
        search(tmp_path / "best.toml")
    with (tmp_path / "best.study").open("a") as journal:
        journal.write('{"op_code": 6, "work')
    assert losses(search(tmp_path / "best.toml")) == losses(undisturbed)
    assert len(calls) == 13


def test_a_failing_trial_costs_only_itself(tmp_path, monkeypatch):
    outcomes = iter([0.5, None, 0.25])
    monkeypatch.setattr(Objective, "__call__", lambda *_: 1 * next(outcomes))
    result = search(tmp_path / "best.toml", 3)
    assert (result.trials, result.failed, result.best, result.start) == (3, 1, 0.25, 0.5)


def test_a_version_1_study_resumes_and_another_search_is_refused(tmp_path):
    shutil.copy(SAVED, tmp_path / "best.study")
    before = losses(search(tmp_path / "best.toml", 2))
    assert losses(search(tmp_path / "best.toml", 3))[:2] == before
    assert (tmp_path / "best.study").read_bytes().startswith(SAVED.read_bytes())
    with pytest.raises(InputError, match="other seed"):
        search(tmp_path / "best.toml", seed=1)
    (tmp_path / "notes.study").write_text("my notes")
    with pytest.raises(InputError, match="not a study"):
        search(tmp_path / "notes.toml")


def test_a_real_scheduler_survives_losing_a_worker(tmp_path, undisturbed):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 0}
    with distributed.LocalCluster(**options) as scheduler, distributed.Client(scheduler) as client:
        address = scheduler.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--no-dashboard", "--nthreads", "1", "--host", "127.0.0.1", "--name"]
        workers = [
            subprocess.Popen([*command, name], cwd=tmp_path, stderr=subprocess.DEVNULL)
            for name in ("doomed", "survivor")
        ]
        over = threading.Event()

        def end_one_midway():
            while not over.is_set():
                for worker in list(scheduler.scheduler.workers.values()):
                    busy = any("run_remotely" in str(task.key) for task in list(worker.processing))
                    if worker.name == "doomed" and busy:
                        return workers[0].kill()
                time.sleep(0.01)

        try:
            client.wait_for_workers(2, timeout=90)
            threading.Thread(target=end_one_midway, daemon=True).start()
            result = search(tmp_path / "best.toml", scheduler=address, workers=None)
            assert workers[0].poll() == -9
        finally:
            over.set()
            for worker in workers:
                worker.kill()
                worker.wait()
    assert losses(result) == losses(undisturbed)


def test_local_workers_keep_order_and_report_errors():
    with cluster(workers=2):
        assert run_each(abs, [-3, 2, -1], "", False) == [3, 2, 1]
    outcomes = list(Workers(2).map(int, [("7",), ("seven",)]))
    assert outcomes[0] == 7
    assert isinstance(outcomes[1], ValueError)


def test_a_missing_extra_names_its_install_command(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "optuna", None)
    with pytest.raises(InputError, match=r'pip install "\.\[search\]"'):
        search(tmp_path / "best.toml")


def test_the_search_closes_in_on_the_best_and_goes_past_failures(tmp_path, monkeypatch):
    """The best lies near the start, and a trial of every generation fails."""
    numbers = itertools.count()

    def bowl(_, settings):
        if next(numbers) % 8 == 3:
            raise InputError("dead")
        (layer,) = settings["layers"]
        found = layer["tau_us"] / 30_000, layer["homeostasis"], settings["penalty"] / 0.01
        return float(np.square(np.log(found)).sum())

    monkeypatch.setattr(Objective, "__call__", bowl)
    result = search(tmp_path / "best.toml", 64)
    trials = losses(result)
    assert result.failed == 8
    assert result.best < result.start / 4
    assert np.median([loss for _, loss in trials[-16:] if loss is not None]) < 1


@pytest.mark.timeout(120)
@pytest.mark.parametrize("delay_s", [0, 0.5], ids=["before the jobs are sent", "while they wait"])
def test_a_lost_scheduler_is_named_and_fails_no_trial(tmp_path, monkeypatch, delay_s):
    note = tmp_path / "scheduler.json"
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--host", "127.0.0.1"]
    command += ["--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = subprocess.Popen([*command, "--scheduler-file", note], stderr=subprocess.DEVNULL)
    try:
        with distributed.Client(scheduler_file=str(note), set_as_default=False) as client:
            address = client.scheduler.address

        def fingerprint(_):
            threading.Timer(delay_s, scheduler.kill).start()
            time.sleep(0.2)
            return "the same"

        monkeypatch.setattr(Objective, "fingerprint", fingerprint)
        with pytest.raises(InputError, match="connection to the Dask scheduler was lost"):
            search(tmp_path / "best.toml", scheduler=address, workers=None)
    finally:
        scheduler.kill()
        scheduler.wait()
    monkeypatch.setattr(Objective, "__call__", lambda *_: 0.5)
    resumed = search(tmp_path / "best.toml")
    assert (resumed.trials, resumed.failed) == (12, 0)
