"""Optical flow on one core: its errors and its pace, beside the baselines on the same events."""

import argparse
import csv
import time
from pathlib import Path

import numpy as np
from common import peak_memory_mb, processor

import lava_motion
from lava_motion import Recording
from lava_motion.datasets import load_photographs, simulate_flow
from lava_motion.networks import FlowNetwork
from lava_motion.networks.motion.baselines import baselines
from lava_motion.networks.motion.flow_scores import SCENE_KINDS, score_flow, simulated_cases

SIZE, EVENTS_A_SECOND = (346, 260), 1_000_000


def accuracy(model: FlowNetwork) -> None:
    unrefined = lava_motion.FlowParams(refine=False)
    controls = {"the spikes alone": lambda one: model.flow(one, unrefined)}
    for kind in SCENE_KINDS:
        cases = list(simulated_cases([kind], load_photographs(split="test")))
        print(f"\nSimulated {kind}\n{score_flow(model.flow, cases)}")
        for name, flow in controls.items():
            result = score_flow(flow, cases, others={})
            error_px = result.methods[0].endpoint_error_px
            print(f"{name}: {error_px:.2f} px, {result.known_share:.0%} known")


def real(model: FlowNetwork, folder: Path) -> None:
    print("\nReal clips: the end-point error at events, as a share of the speed")
    for refine in False, True:
        errors = []
        for row in csv.DictReader((folder / "truth.csv").read_text().splitlines()):
            true = np.array([row["vx_px_per_ms"], row["vy_px_per_ms"]], float)
            events, off = lava_motion.read_events(folder / row["file"]).events, []
            for field in model.flow(events, lava_motion.FlowParams(refine=refine)):
                part = events[(events["t"] >= field.start_us) & (events["t"] < field.end_us)]
                off.append(np.linalg.norm(field.filled()[part["y"], part["x"]] - true, axis=1))
            errors.append(np.concatenate(off).mean() / np.linalg.norm(true))
        print(f"refine={refine}: median {np.median(errors):.3f}, largest {max(errors):.3f}")


def at_the_rate(kind: str, photograph: int) -> Recording:
    """A scene, played at the speed that gives EVENTS_A_SECOND."""
    images = load_photographs(split="test")[photograph : photograph + 1]
    events = simulate_flow(kind, size=SIZE, travel_px=160, photographs=images).recording.events
    events["t"] = events["t"] * (1e6 * len(events) / EVENTS_A_SECOND / events["t"][-1])
    return Recording(events, SIZE)


def pace(model: FlowNetwork) -> None:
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
    parser.add_argument(
        "part", nargs="?", choices=["accuracy", "pace", "real"], help="default: all"
    )
    parser.add_argument("--model", default="flow", help="such as a control")
    parser.add_argument("--clips", type=Path, help="real clips, with their velocities in truth.csv")
    arguments = parser.parse_args()
    chosen, shipped = arguments.part, lava_motion.load(arguments.model)
    print(processor())
    for part in accuracy, pace:
        if chosen in (None, part.__name__):
            part(shipped)
    if arguments.clips and chosen in (None, "real"):
        real(shipped, arguments.clips)
    print(f"Peak memory: {peak_memory_mb():.0f} MB")
