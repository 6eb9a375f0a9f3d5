"""Models of the TimeSurface process."""

from lava.magma.core.decorator import implements, requires, tag
from lava.magma.core.model.py.ports import PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_motion.events import FOREVER_US
from lava_motion.processes.core.model import LayerModel
from lava_motion.processes.time_surface.process import TimeSurface


@implements(proc=TimeSurface, protocol=LoihiProtocol)
@requires(CPU)
@tag("floating_pt")
class TimeSurfaceFloatModel(LayerModel):
    """Runs the layer on the CPU."""

    a_out: PyOutPort = LavaPyType(PyOutPort.VEC_DENSE, float)

    def run_spk(self) -> None:
        super().run_spk()
        if self.a_out.csp_ports:
            with self.lock:
                ended = self.node.time_us == FOREVER_US
                surface = self.node.surface(self.node._latest_us if ended else None)
            self.a_out.send(surface)
