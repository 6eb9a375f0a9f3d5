"""Models of the TimeSurface process."""

import numpy as np
from lava.magma.core.decorator import implements, requires, tag
from lava.magma.core.model.py.ports import PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_motion.events import FOREVER_US
from lava_motion.processes.core.model import LayerModel
from lava_motion.processes.time_surface.process import TimeSurface


class _SurfaceModel(LayerModel):
    """Also sends the surface, if anything listens."""

    a_out: PyOutPort

    def run_spk(self) -> None:
        super().run_spk()
        if self.a_out.csp_ports:
            with self.lock:
                ended = self.node.time_us == FOREVER_US
                surface = self.node.surface(self.node._latest_us if ended else None)
            self.a_out.send(surface)


@implements(proc=TimeSurface, protocol=LoihiProtocol)
@requires(CPU)
@tag("floating_pt")
class TimeSurfaceFloatModel(_SurfaceModel):
    """Runs the layer on the CPU."""

    a_out: PyOutPort = LavaPyType(PyOutPort.VEC_DENSE, float)


@implements(proc=TimeSurface, protocol=LoihiProtocol)
@requires(CPU)
@tag("fixed_pt")
class TimeSurfaceFixedModel(_SurfaceModel):
    """Runs the integer layer on the CPU."""

    a_out: PyOutPort = LavaPyType(PyOutPort.VEC_DENSE, np.int32, precision=24)
