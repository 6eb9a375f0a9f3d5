"""Writing events."""

import os
from typing import Any

import numpy as np

from lava_motion.io._atomic import replacing
from lava_motion.io._open import read_events


def write_events(path: str | os.PathLike[str], source: Any) -> None:
    """Write events to a `.npy` file, whole or not at all."""
    with replacing(path) as temporary:
        np.save(temporary, read_events(source).events)
