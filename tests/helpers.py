"""Inputs and checks that many tests share."""

import numpy as np
from hypothesis import strategies as st

from lava_motion.core.events import FOREVER_US, join, make_events
from lava_motion.networks.trials import split


def random_events(count, shape, *, span_us=100_000, seed=0, start_us=0):
    """Sorted events; a short span gives many equal times."""
    rng = np.random.default_rng(seed)
    t = start_us + np.sort(rng.integers(0, span_us, count))
    return make_events(t, *(rng.integers(0, size, count) for size in (*shape, 2)[:3]))


def event_arrays(shape, max_count=300):
    """A Hypothesis strategy: from none to many events, from all at once to hours apart."""
    return st.builds(
        random_events,
        st.integers(0, max_count),
        st.just(shape),
        span_us=st.sampled_from([1, 50, 20_000, 300_000, 10**10]),
        seed=st.integers(0, 2**16),
        start_us=st.sampled_from([0, 1_600_000_000_000_000]),
    )


cut_points = st.lists(st.integers(0, 300), max_size=12).map(sorted)


def run_in_pieces(layer, events, cuts):
    """Step through `events` cut at the given indices, promising alternately all and nothing."""
    layer.reset()
    out, done = [], 0
    for number, piece in enumerate(np.split(events, cuts)):
        done += len(piece)
        promise = events["t"][done] if number % 2 and done < len(events) else None
        out.append(layer.step(piece, promise))
    out.append(layer.step(events[:0], FOREVER_US))
    layer.reset()
    return join(out)


def held_out(model, data):
    """The part of `data` on which a report that calibrates takes its scores."""
    return split(model._labelled(data), 4, seed=0)[1]
