from ._clips import Clip as Clip
from ._clips import read_clips as read_clips
from ._folders import labelled_recordings as labelled_recordings
from ._live import CameraMode as CameraMode
from ._open import open_recording as open_recording
from ._options import ReadOptions as ReadOptions
from ._video import VideoStream as VideoStream
