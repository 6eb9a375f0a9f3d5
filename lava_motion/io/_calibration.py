"""Calibration files: our JSON, and what OpenCV, its samples and ROS write."""

import os
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import yaml

from lava_motion.core.errors import InputError
from lava_motion.io._faults import check_file, decoding
from lava_motion.io._table import open_text

_MOST_BYTES = 2**22
# Each field's other names, in lower case and without underscores.
_NAMES = {
    "width": ("width", "imagewidth"),
    "height": ("height", "imageheight"),
    "camera_matrix": ("cameramatrix", "mtx", "k"),
    "distortion": ("distortion", "distortioncoefficients", "distcoeffs", "distcoeff", "dist", "d"),
    "rvec": ("rvec",),
    "tvec": ("tvec",),
    "centre_m": ("centrem",),
    "metres_per_px": ("metresperpx",),
}


def read_calibration(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Those of a Camera's fields that a file has, as arrays. It has at least a camera matrix."""
    check_file(Path(path))
    if Path(path).stat().st_size > _MOST_BYTES:
        raise InputError("is too large for a calibration file")
    with decoding("a calibration file in JSON, YAML, XML or .npz"):
        found = {name.lower().replace("_", ""): one for name, one in _entries(Path(path)).items()}
        fields: dict[str, Any] = {
            field: _values(found[name])
            for field, names in _NAMES.items()
            for name in reversed(names)
            if name in found
        }
    fisheye = str(found.get("fisheyemodel", 0)).strip() != "0"
    if fisheye or found.get("distortionmodel") in ("equidistant", "fisheye"):
        raise InputError("OpenCV's fisheye model is not supported; calibrate with its usual one")
    if "camera_matrix" not in fields:
        raise InputError("has no camera_matrix")
    if "metres_per_px" in fields:
        fields["metres_per_px"] = float(fields["metres_per_px"].sum())
    return {"distortion": np.zeros(5), **fields}


def _entries(path: Path) -> dict[str, Any]:
    if path.suffix.lower() == ".npz":
        with np.load(path) as archive:
            return dict(archive)
    with open_text(path) as file:
        text = file.read().strip()
    if text.startswith("<"):
        return {
            node.tag: node.findtext("data") or node.text for node in ElementTree.fromstring(text)
        }
    # JSON is YAML too, but for tabs. OpenCV's first line is not, and its tags mean nothing here.
    text = re.sub(r"\A%YAML.*", "", text).replace("\t", " ")
    if any(isinstance(token, yaml.AliasToken) for token in yaml.scan(text)):
        raise InputError("has YAML aliases, which no calibration file needs")
    return yaml.load(text, yaml.BaseLoader)


def _values(entry: Any) -> np.ndarray:
    entry = entry["data"] if isinstance(entry, dict) else entry
    return np.array(entry.split() if isinstance(entry, str) else entry, float)
