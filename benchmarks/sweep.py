"""A search on one local worker and on two, on simulated throws."""

import time

from common import processor

from lava_motion.datasets import simulate_throws
from lava_motion.networks import TrajectoryNetworkParams
from lava_motion.parallel.spreading import cluster, run_each
from lava_motion.search import Objective

TRIALS, THROWS = 12, 120


def main() -> None:
    params = TrajectoryNetworkParams()
    objective = Objective.load("trajectory", simulate_throws(THROWS), params, 0, None)
    sweep = [
        {"delays": {"delays_us": [0, d, 2 * d]}} for d in range(6000, 6000 + 1000 * TRIALS, 1000)
    ]
    results, times_s = [], []
    for workers in (1, 2):
        start = time.perf_counter()
        with cluster(workers=workers):
            results.append(run_each(objective, sweep, "", progress=False))
        times_s.append(time.perf_counter() - start)
    print(f"{processor()}: {TRIALS} trials, the workers' start included")
    print(f"one worker {times_s[0]:.1f} s, two {times_s[1]:.1f} s: {times_s[0] / times_s[1]:.2f}×")
    if results[0] != results[1]:
        raise SystemExit(f"the results differ: {results}")
    print("the results are equal")


if __name__ == "__main__":
    main()
