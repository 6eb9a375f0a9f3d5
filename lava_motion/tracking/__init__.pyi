from .camera import Camera as Camera
from .spatial import BALLS as BALLS
from .spatial import Ball as Ball
from .spatial import Bounce as Bounce
from .spatial import Estimate as Estimate
from .spatial import SpatialFlight as SpatialFlight
from .spatial import fit_flight as fit_flight
