"""Each system lowered, scored, and held against each chip.

`--save FOLDER` also writes the shipped `trajectory-loihi2`. The ball models for chips come from
`lava_motion.networks.ball_for_chip`.
"""

import argparse
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import lava_motion
from lava_motion import datasets
from lava_motion.networks import TrajectoryNetwork, TrajectoryNetworkParams
from lava_motion.networks.trajectory.scene import encode_throws

Models = Iterator[tuple[str, Any, Any]]
"""A name, a lowered model, and recordings to count its operations on."""


def ball(_: Path | None) -> Models:
    throws = list(datasets.simulate_ball_throws(3, datasets.BallScene(size=(384, 216)), seed=5))
    yield "ball-loihi2", lava_motion.load("ball-loihi2"), throws
    yield "ball-speck", lava_motion.load("ball-speck"), None  # `check` simulates its events


def trajectory(_: Path | None) -> Models:
    """Trained on 400 simulated throws, and tested on 100 others."""
    integer = TrajectoryNetworkParams.loihi2()
    train, test = encoded(integer, 400, 0), encoded(integer, 100, 2)
    for params in (dataclasses.replace(integer, fixed_point=None), integer):
        model = lava_motion.train("trajectory", train, config=params)
        print(model.precision, errors(model, test), flush=True)
    model = lava_motion.lower(model, train).model
    print("lowered", errors(model, test), flush=True)
    yield "trajectory-loihi2", model, test[:4]


def errors(model: Any, throws: list[Any]) -> str:
    return ", ".join(
        f"{readout} {result.mean_error_px:.2f} px"
        for readout in ("combined", "polynomial")
        for result in [lava_motion.evaluate(model, throws, backend="direct", readout=readout)]
    )


def encoded(params: TrajectoryNetworkParams, count: int, seed: int) -> list[Any]:
    """As events, since that many videos would fill the memory."""
    throws = datasets.simulate_throws(count, seed=seed)
    return encode_throws(TrajectoryNetwork(params), throws, None, False)[0]


def motion(_: Path | None) -> Models:
    report = lava_motion.lower("motion", target="loihi2")
    print(report)
    yield "motion", report.model, datasets.load_photographs(split="validation")


def direction(_: Path | None) -> Models:
    model, test = lava_motion.train("direction"), datasets.simulate_patterns(400, seed=3)
    yield "direction", compared(model, None, test), test


def hots(digits: Path | None) -> Models:
    if digits is None:
        print("hots needs --nmnist")
        return
    model = lava_motion.train("hots", digits / "Train")
    yield "hots", compared(model, digits / "Train", digits / "Test"), digits / "Test"


def compared(model: Any, train: Any, test: Any) -> Any:
    lowered = lava_motion.lower(model, train).model
    for name, network in (("float", model), ("lowered", lowered)):
        result = lava_motion.evaluate(network, test, backend="direct")
        print(f"{model.system}, {name}: {str(result).splitlines()[0]}", flush=True)
    return lowered


def main() -> None:
    systems = {one.__name__: one for one in (ball, trajectory, motion, direction, hots)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--system", choices=systems, action="append", help="default: all")
    parser.add_argument("--nmnist", type=Path, help="a folder with Train and Test in it")
    parser.add_argument("--save", type=Path, metavar="FOLDER")
    chosen = parser.parse_args()
    for system in chosen.system or systems:
        for name, model, data in systems[system](chosen.nmnist):
            if chosen.save and system == "trajectory":
                lava_motion.save(model, chosen.save / f"{name}.npz")
            for target in ("loihi2", "speck", "spinnaker2"):
                verdict = lava_motion.check(model, target, None if target == "spinnaker2" else data)
                unmet = [one.what for one in verdict.limits if one.binding and not one.met]
                cores = sum(row.cores for row in verdict.layers)
                print(f"{name} on {target}: {cores} cores, {unmet or 'fits'}", flush=True)
                if verdict.costs:
                    print(verdict.costs)


if __name__ == "__main__":
    main()
