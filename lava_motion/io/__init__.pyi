from ._clips import Clip as Clip
from ._clips import read_clips as read_clips
from ._labelled import labelled_recordings as labelled_recordings
from ._open import open_recording as open_recording
from ._options import ReadOptions as ReadOptions
from ._read import read_events as read_events
from ._video import VideoStream as VideoStream
from ._write import write_events as write_events
