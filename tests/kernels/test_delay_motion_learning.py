import numpy as np

from lava_motion.datasets import MovieParams, simulate_movies
from lava_motion.layers import DelayMotionLayer, DelayMotionParams
from lava_motion.layers.delay_motion.learning import adam_step, gather_inputs, loss_gradient
from lava_motion.networks.motion.training import Samples


def plain_loss(weights, biases, spikes, labels):
    sums = [np.einsum("cps,pns->nc", weights, inputs) for inputs in (spikes, spikes[::-1])]
    probability = 1 / (1 + np.exp(-np.maximum(*sums) - biases))
    wanted = np.eye(len(biases))[labels]
    return -np.log(np.where(wanted, probability, 1 - probability)).sum(axis=1).mean()


def test_the_gradient_is_that_of_the_papers_loss():
    rng = np.random.default_rng(0)
    arrays, labels = [rng.normal(size=(3, 2, 8)), rng.normal(size=3)], rng.integers(3, size=20)
    off, on = spikes = rng.integers(2, size=(2, 20, 8))
    gradients = loss_gradient(*arrays, np.array([on + off, on - off], float), labels)
    for array, gradient in zip(arrays, gradients, strict=True):
        for index in np.ndindex(array.shape):
            before = plain_loss(*arrays, spikes, labels)
            array[index] += 1e-7
            slope = (plain_loss(*arrays, spikes, labels) - before) / 1e-7
            assert abs(gradient[index] - slope) < 1e-4


def test_adam_follows_its_equations():
    values, moments = np.zeros(5, np.float32), np.zeros((2, 5), np.float32)
    expected = mean = square = 0
    for n, gradient in enumerate(np.random.default_rng(0).normal(size=(9, 5)), 1):
        adam_step(values, gradient.astype(np.float32), moments, n, 0.1)
        mean, square = 0.9 * mean + 0.1 * gradient, 0.999 * square + 0.001 * gradient**2
        expected -= 0.1 * mean / (1 - 0.9**n) / np.sqrt(square / (1 - 0.999**n))
    np.testing.assert_allclose(values, expected, atol=1e-5)


def test_training_sees_what_the_layer_sees():
    params, rng = DelayMotionParams(delays=3, kernel_size=9), np.random.default_rng(0)
    recording, _ = next(simulate_movies(1, MovieParams(size_px=9, steps=10)))
    layer = DelayMotionLayer((9, 9), params)
    layer.weights[...] = rng.normal(size=layer.weights.shape)
    # One position has a whole patch in view, and each step's label is its number.
    samples = Samples([(recording, np.arange(10))], params)
    batch = samples.draw(30, samples.lags(np.argwhere(np.ones((3, 9, 9)))), rng)
    (total, contrast), steps = gather_inputs(*batch[:3]), batch.labels
    off, on = layer.weights.reshape(36, 2, -1).swapaxes(0, 1)
    logits = (total @ (on + off).T + np.abs(contrast @ (on - off).T)) / 2
    expected = layer.evidence(recording.events, range(10))[4, 4].T[steps]
    np.testing.assert_allclose(logits, expected, atol=0.01)
