from . import datasets as datasets
from . import io as io
from . import layers as layers
from . import networks as networks
from . import plots as plots
from .api.jobs import evaluate as evaluate
from .api.jobs import load as load
from .api.jobs import open_backend as open_backend
from .api.jobs import predict as predict
from .api.jobs import save as save
from .api.jobs import track as track
from .api.jobs import train as train
from .errors import InputError as InputError
from .events import EVENT_DTYPE as EVENT_DTYPE
from .events import FOREVER_US as FOREVER_US
from .events import Chunk as Chunk
from .events import Recording as Recording
from .events import Shape as Shape
from .events import Stream as Stream
from .events import as_events as as_events
from .events import make_events as make_events

__version__: str
from .api.accuracy import Accuracy as Accuracy
from .io import read_events as read_events
from .io import write_events as write_events
from .studies.search import tune as tune
