import numpy as np
import pytest

from lava_motion import InputError
from lava_motion.datasets import simulate_patterns
from lava_motion.deploy.plan import is_stock
from lava_motion.processes import StockDirectionLearner

pytestmark = pytest.mark.timeout(90)


def test_stock_parts_learn_to_prefer_the_direction_that_they_see():
    lines = simulate_patterns(40, seed=1)
    learner = StockDirectionLearner(outputs=8)
    assert all(type(part).__module__.startswith("lava.proc.") for part in learner.parts)

    def share_of_left():
        (layer,) = learner.network(*zip(*lines, strict=True)).layers
        assert is_stock(layer)
        spikes = np.array([len(layer.run(recording.events)) for recording, _ in lines])
        return spikes[[label == "left" for _, label in lines]].sum() / spikes.sum()

    before, left = share_of_left(), [recording for recording, label in lines if label == "left"]
    with pytest.raises(InputError, match="no recordings"):
        learner.learn([])
    learner.learn(left * 2)
    print(before, share_of_left())
    assert share_of_left() > before + 0.1
    with pytest.raises(InputError, match="make a new one"):
        learner.learn(left)
