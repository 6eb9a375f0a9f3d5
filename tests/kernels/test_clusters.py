import numpy as np

from lava_motion.networks.trajectory.detector import find_clusters


def test_only_events_under_spikes_are_detected_and_they_set_the_position():
    square = np.array([(0.5, x, y, 30) for x in range(4) for y in range(4)], float)
    events = np.r_[square + np.array([0, 20, 40, 0]), square + np.array([0, 90, 40, 0])]
    (seen,) = find_clusters(np.array([[0.49, 24, 45, 29]]), events, 128, 120)
    assert seen[["t", "x", "y", "mass", "clarity"]].item() == (0.5, 21.5, 41.5, 16, 1)
