"""Optical flow on one core: its errors and its pace, beside the baselines on the same events."""

import argparse
import time

from common import peak_memory_mb, processor

import lava_motion
from lava_motion import Recording
from lava_motion.datasets import load_photographs, simulate_flow
from lava_motion.networks import MotionNetwork
from lava_motion.networks.motion.flow_jobs import SCENE_KINDS, simulated_cases
from lava_motion.optical_flow.baselines import baselines
from lava_motion.optical_flow.evaluation import score_flow
from lava_motion.studies.motion._weights import untrained

SIZE, EVENTS_A_SECOND = (346, 260), 1_000_000


def accuracy(model: MotionNetwork) -> None:
    unrefined = lava_motion.FlowParams(refine=False)
    controls = {
        "the spikes' vote alone": lambda one: model.flow(one, unrefined),
        "with shuffled weights": untrained(model).flow,
        "their vote alone": lambda one: untrained(model).flow(one, unrefined),
    }
    for kind in SCENE_KINDS:
        cases = list(simulated_cases([kind], load_photographs(split="test")))
        print(f"\nSimulated {kind}\n{score_flow(model.flow, cases)}")
        for name, flow in controls.items():
            result = score_flow(flow, cases, others={})
            error_px = result.methods[0].endpoint_error_px
            print(f"{name}: {error_px:.2f} px, {result.known_share:.0%} known")


def at_the_rate(kind: str, photograph: int) -> Recording:
    """A scene, played at the speed that gives EVENTS_A_SECOND."""
    images = load_photographs(split="test")[photograph : photograph + 1]
    events = simulate_flow(kind, size=SIZE, travel_px=160, photographs=images).recording.events
    events["t"] = events["t"] * (1e6 * len(events) / EVENTS_A_SECOND / events["t"][-1])
    return Recording(events, SIZE)


def pace(model: MotionNetwork) -> None:
    print(f"\n{SIZE[0]} × {SIZE[1]} at {EVENTS_A_SECOND:,} events/s, in times real time")
    for photograph, name in enumerate(("camera", "cat", "gravel", "rocket")):
        recording = at_the_rate("rotation", photograph)
        seconds, events = len(recording) / EVENTS_A_SECOND, recording.events
        fields = list(model.flow(recording))
        began = time.perf_counter()
        for field in model.flow(recording):
            field.flow_px_per_ms  # noqa: B018 (it is computed when asked for)
        paces = {"flow": seconds / (time.perf_counter() - began)}
        cuts = events["t"].searchsorted([(one.start_us, one.end_us) for one in fields])
        for other, method in baselines().items():
            method(events[:5000], SIZE, 0, int(events["t"][5000]) + 1)
            began = time.perf_counter()
            for one, (first, end) in zip(fields, cuts, strict=True):
                method(events[first:end], SIZE, one.start_us, one.end_us - one.start_us)
            paces[other] = seconds / (time.perf_counter() - began)
        told = ", ".join(f"{key} {value:.2g}" for key, value in paces.items())
        print(f"{name}, {len(fields) / seconds:.0f} fields/s: {told}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["accuracy", "pace"], help="default: both")
    chosen, shipped = parser.parse_args().part, lava_motion.load("motion")
    print(processor())
    for part in accuracy, pace:
        if chosen in (None, part.__name__):
            part(shipped)
    print(f"Peak memory: {peak_memory_mb():.0f} MB")
