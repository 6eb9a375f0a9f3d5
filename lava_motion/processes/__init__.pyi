from .ball import Ball as Ball
from .ball import BallReadout as BallReadout
from .ball import FrameSource as FrameSource
from .dense import FromDense as FromDense
from .dense import ToDense as ToDense
from .merge import Merge as Merge
from .model import LayerModel as LayerModel
from .neurons import BackgroundActivity as BackgroundActivity
from .neurons import ColourEncoder as ColourEncoder
from .neurons import ConvLIF as ConvLIF
from .neurons import Delay as Delay
from .neurons import DelayMotion as DelayMotion
from .neurons import DenseLIF as DenseLIF
from .neurons import Encoder as Encoder
from .neurons import Flicker as Flicker
from .neurons import Flow as Flow
from .neurons import GradedConv as GradedConv
from .neurons import HotPixel as HotPixel
from .neurons import Hots as Hots
from .neurons import Rescale as Rescale
from .neurons import ResidualEncoder as ResidualEncoder
from .neurons import SpikingConv as SpikingConv
from .neurons import SpikingDense as SpikingDense
from .neurons import TimeSurface as TimeSurface
from .packet import Packet as Packet
from .pipeline import Pipeline as Pipeline
from .ports import PacketInPort as PacketInPort
from .ports import PacketOutPort as PacketOutPort
from .process import LayerProcess as LayerProcess
from .recorder import Recorder as Recorder
from .runner import LavaRunner as LavaRunner
from .runner import connect as connect
from .runner import process_for as process_for
from .source import Source as Source
from .stock_learning import (
    StockDirectionLearner as StockDirectionLearner,
)
from .trajectory import Readout as Readout
