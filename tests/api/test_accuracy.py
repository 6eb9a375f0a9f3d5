import json

import pytest
from scipy.stats import binomtest

from lava_motion import InputError
from lava_motion.networks.accuracy import Accuracy, wilson_interval


@pytest.mark.parametrize(("correct", "count"), [(0, 1), (1, 1), (3, 7), (98, 100), (100, 100)])
def test_the_interval_is_wilsons(correct, count):
    expected = binomtest(correct, count).proportion_ci(method="wilson")
    assert wilson_interval(correct, count) == pytest.approx(tuple(expected), abs=1e-6)


def test_answers_are_counted_by_class():
    result = Accuracy.of("aaab", ["a", "b", None, "b"])
    record = json.loads(json.dumps(result.to_dict()))
    assert (record["accuracy"], record["naive_accuracy"], record["unanswered"]) == (0.5, 0.75, 1)
    assert [list(row.values()) for row in record["classes"]] == [
        ["a", 3, 1, "b"],
        ["b", 1, 1, None],
    ]
    assert "2 of 4" in str(result)


def test_nothing_has_no_accuracy():
    with pytest.raises(InputError):
        Accuracy.of([], [])
