"""The Chain process."""

from lava_motion.processes.core.chain_layer import ChainLayer
from lava_motion.processes.core.process import LayerProcess


class Chain(LayerProcess, layer=ChainLayer):
    """Several layers in one process: the inside of a fused Pipeline."""
