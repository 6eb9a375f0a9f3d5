import numpy as np

import lava_motion
from lava_motion.plots.motion import plot_model


def test_a_pruned_model_shows_a_dot_for_each_synapse_and_a_full_one_pictures():
    model = lava_motion.load("motion")
    weights = model.layers[0].weights
    (dots,) = plot_model(model).axes[0].collections
    assert len(dots.get_offsets()) == np.count_nonzero(weights[0].any(axis=0))
    # Class 0 moves to the right, so its older events lie to the left.
    assert dots.get_offsets()[dots.get_array() > 8, 0].mean() < -1
    weights += 0.01
    assert plot_model(model).axes[0].images
