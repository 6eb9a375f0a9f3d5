"""The TimeSurface process."""

from lava.magma.core.process.ports.ports import OutPort

from lava_motion.layers.time_surface import TimeSurfaceLayer
from lava_motion.processes.core.process import LayerProcess

__all__ = ["TimeSurface"]


class TimeSurface(LayerProcess, layer=TimeSurfaceLayer):
    """Passes packets from `s_in` to `s_out`, and sends their time surface to stock processes.

    `a_out` is a dense (width, height, channels) of floats from 0 to 1: the surface at the time
    that the input has reached in this step, or at its last event once it has ended.
    An integer layer sends int32 from 0 to 4095. Either output may stay unconnected.
    """

    def __init__(
        self, layer: TimeSurfaceLayer, *, capacity: int | None = None, name: str | None = None
    ) -> None:
        super().__init__(layer, capacity=capacity, name=name)
        self.a_out = OutPort(shape=tuple(layer.in_shape))
