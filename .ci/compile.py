"""Compile the kernels that most tests need, each once, before the test workers start.

Workers that begin with an empty cache compile the same kernels side by side.
"""

import copy

import lava_motion
from lava_motion.networks.models import NETWORKS
from lava_motion.parallel.spreading import cluster, run_each
from tests.contract.cases import LAYERS, example, input_for, make_layer


def compile_kernels(what: str | type) -> None:
    if isinstance(what, str):
        network, recording = example(what, "floating_pt")
        lava_motion.predict(recording, network, backend="direct")
        return
    frozen = make_layer(what, learning=False)
    learning = copy.deepcopy(frozen)
    learning.learning = True
    for layer in frozen, learning:
        layer.run(input_for(layer))


if __name__ == "__main__":
    with cluster():
        for group in LAYERS, NETWORKS:
            run_each(compile_kernels, group, "Compiling", progress=False)
