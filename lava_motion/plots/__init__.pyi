from . import ball as ball
from . import direction as direction
from . import events as events
from . import hots as hots
from . import layers as layers
from . import motion as motion
from . import trajectory as trajectory
