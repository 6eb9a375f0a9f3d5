"""What the last layer's spikes mean. Training and the read-out both go by this.

Each cell has a neuron for the belief that a ball's centre is near, and a pair (positive,
negative) for each of four values: the centre's offset from the cell in x and y, the logarithm of
the radius, and that of the centre's expected error.
"""

PAYLOADS = 255
FILTERS = 9
STEPS = 16.0, 24.0, 24.0, 40.0, 16.0
"""The payload for one unit of belief (in log odds) and of each value."""
BELIEF_AT_REST = -3.0
"""The log odds below which the first neuron is silent."""
RADIUS_PX, ERROR_PX = 5.0, 0.5
"""What a logarithm of 0 stands for."""
