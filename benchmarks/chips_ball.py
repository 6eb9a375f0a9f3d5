"""`ball-loihi2` beside `ball` on real flights: chips_ball.py FOLDER, which has the flights."""

import sys
from pathlib import Path

from ball_real import flights_in, network, score

import lava_motion
from lava_motion.core.report import Table


def main(folder: Path) -> None:
    flights = list(flights_in(folder))
    rows = [
        [name, *score(flights, network(lava_motion.load(name)), seen)[:3]]
        for name in ("ball", "ball-loihi2")
        for seen in (0.6, 0.9)
    ]
    columns = "", "seen", "within a diameter", "median error"
    print(Table(title=f"{len(flights)} flights", columns=columns, rows=rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
