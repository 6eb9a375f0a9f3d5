"""Use an installed lava-motion as a stranger would. Lava is not installed."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

import lava_motion
from lava_motion.datasets import motion_cloud, simulate_throws
from lava_motion.layers import Runner

COMMAND = Path(sys.executable).with_name("lava-motion")


def command(line: str, status: int = 0) -> subprocess.CompletedProcess[str]:
    done = subprocess.run([COMMAND, *line.split()], capture_output=True, text=True, timeout=600)
    assert done.returncode == status and "Traceback" not in done.stderr, f"{line}\n{done.stderr}"
    return done


def answer(line: str) -> dict[str, Any]:
    return json.loads(command(f"{line} --json").stdout)


def main() -> None:
    package = Path(lava_motion.__file__).parent
    assert package.is_relative_to(sys.prefix), f"{package} is not the installed copy"
    assert (package / "py.typed").is_file()

    demo = answer("demo")
    assert demo["error_px"][-1] < demo["naive_error_px"] / 4, demo
    assert Path(demo["picture"]).read_bytes().startswith(b"\x89PNG")

    throw = next(simulate_throws(1, seed=1))
    events = Runner().run([lava_motion.load("trajectory").encoder], throw.video)
    lava_motion.write_events("throw.aedat4", lava_motion.Recording(events, throw.video.shape[:2]))
    for model in ("ball", "trajectory"):
        arrival = answer(f"predict throw.aedat4 --model {model}")
        assert arrival["direction"] == throw.direction, arrival
        assert abs(arrival["arrival_y"] - throw.arrival_y) < 3, (arrival, throw.arrival_y)

    lava_motion.write_events("down.h5", motion_cloud((0, 0.4)))
    motion = answer("predict down.h5 --model motion --dt-us 1000")
    assert abs(motion["direction_deg"] - 90) < 15, motion

    assert 'pip install ".[search]"' in command("tune direction", status=1).stderr
    assert 'pip install ".[nir]"' in command("export trajectory --to nir --out a.nir", 1).stderr
    assert int(np.__version__.split(".")[0]) >= 2, np.__version__
    assert "lava-nc==0.10.0" in command("predict throw.aedat4 --backend lava", 1).stderr
    print(
        f"Python {sys.version.split()[0]}, NumPy {np.__version__}: the demo is "
        f"off by {demo['error_px'][-1]:.2f} px, the naive mean by {demo['naive_error_px']:.2f} px"
    )


if __name__ == "__main__":
    main()
