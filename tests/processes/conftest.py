import multiprocessing

import pytest


@pytest.fixture(autouse=True)
def no_worker_left():
    before = set(multiprocessing.active_children())
    yield
    assert set(multiprocessing.active_children()) <= before
