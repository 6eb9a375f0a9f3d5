"""A calibrated camera: where a point in space appears in its picture."""

import dataclasses
import itertools
import json
import os
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.io._atomic import replacing
from lava_motion.io._calibration import read_calibration
from lava_motion.io._faults import naming

_COEFFICIENTS = 12  # OpenCV's k1, k2, p1, p2, k3 to k6, and s1 to s4
_UNDISTORTION_STEPS = 30
_SAME_ASPECT = 0.01
_FOCAL_STARTS = 0.7, 2.5  # in widths of the picture
_POINTS_FOR_DISTORTION = 8
_DISTORTION_GAIN = 0.5  # a coefficient is kept if it leaves this share of the squared error
_MOST_ERROR = 0.01  # of the picture's width: beyond it, a point was misread or mistyped
_MOST_FOCAL_SD = 0.5  # of its logarithm, for points that are read to a pixel


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Camera:
    """A pinhole camera with lens distortion, in OpenCV's terms.

    A point X appears at K · distort(R X + t), with R from `rvec`. The world is in metres, with z up
    and the surface at z = 0. The centre of the top left pixel is (0, 0).

    Attributes:
        width, height: of the picture, in pixels.
        camera_matrix: K, (3, 3).
        distortion: OpenCV's k1, k2, p1, p2, and optionally k3 to k6 and s1 to s4.
        rvec, tvec: the rotation and the translation from the world to the camera, each (3,).
        centre_m: the middle of the play, (3,), near which a ball is sought while its depth is open.
        metres_per_px: set only for a camera from `from_scale`, which knows no depth and no surface.
            All that it sees is taken to lie in the plane y = 0.

    >>> from lava_motion.tracking import Camera
    >>> corners = [(0, 0, 0), (2.74, 0, 0), (2.74, 1.525, 0), (0, 1.525, 0)]
    >>> seen = [(261, 560), (1019, 560), (921, 401), (359, 401)]
    >>> Camera.from_points((1280, 720), seen, corners).project([corners[0]]).round().tolist()
    [[261.0, 560.0]]
    """

    width: int
    height: int
    camera_matrix: np.ndarray
    distortion: np.ndarray
    rvec: np.ndarray
    tvec: np.ndarray
    centre_m: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(3))
    metres_per_px: float | None = None

    def __post_init__(self) -> None:
        shapes = {
            "camera_matrix": (3, 3),
            "distortion": (-1,),
            "rvec": (3,),
            "tvec": (3,),
            "centre_m": (3,),
        }
        for name, shape in shapes.items():
            object.__setattr__(self, name, _numbers(name, getattr(self, name), shape))
        for name in "width", "height":
            if (side := float(_numbers(name, getattr(self, name), ()))) < 1 or side % 1:
                raise InputError(f"{name} must be a whole number of pixels, not {side:g}")
            object.__setattr__(self, name, int(side))
        if self.distortion[_COEFFICIENTS:].any():
            raise InputError("a tilted sensor, with more than 12 coefficients, is not supported")
        if np.diag(self.camera_matrix)[:2].min() <= 0 or any(self.camera_matrix[2] != (0, 0, 1)):
            raise InputError("camera_matrix must be [[fx, 0, cx], [0, fy, cy], [0, 0, 1]]")
        if self.metres_per_px is not None and _numbers("the scale", self.metres_per_px, ()) <= 0:
            raise InputError("metres_per_px must be above 0")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Camera":
        """Read a camera: a file from `save`, or one of OpenCV's that has `rvec` and `tvec`.

        Args:
            path: JSON, OpenCV's YAML or XML, or `.npz`.
        """
        with naming(path):
            fields = read_calibration(path)
            if not {"rvec", "tvec"} <= fields.keys():
                raise InputError(
                    "describes a lens, but not where the camera stands; give it to "
                    "`lava-motion calibrate --lens`, with four or more known points"
                )
            if not {"width", "height"} <= fields.keys():
                raise InputError("does not give the picture's width and height")
            return cls(**fields)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the camera as JSON.

        Args:
            path: the file to write.
        """
        fields = {name: value for name, value in vars(self).items() if value is not None}
        lines = [f' "{name}": {json.dumps(np.array(v).tolist())}' for name, v in fields.items()]
        with replacing(path) as temporary:
            temporary.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")

    @classmethod
    def from_points(
        cls,
        size: tuple[int, int],
        points_px: Any,
        points_m: Any,
        *,
        lens: str | os.PathLike[str] | None = None,
    ) -> "Camera":
        """Find the camera that puts four or more known points closest to where they are seen.

        The points may lie in one plane. Without `lens` the focal length is found too, for square
        pixels and an axis through the picture's centre; and from eight points on, so is k1.

        Args:
            size: the picture's (width, height).
            points_px: the points in the picture, (n, 2).
            points_m: the same in the world, (n, 3).
            lens: a calibration file, such as OpenCV's from a chessboard, for K and the distortion.
        """
        seen = _numbers("the points in the picture", points_px, (-1, 2))
        known = _numbers("the points in the world", points_m, (-1, 3))
        if len(seen) != len(known) or len(np.unique(known, axis=0)) < 4:
            raise InputError("a camera needs four or more different points, in pixels and metres")
        for points in seen, known:
            spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
            if spread[1] <= spread[0] / 1000:
                raise InputError("the points lie on one line; add some beside it")
        start = _centred(size, size[0])
        if lens is not None:
            with naming(lens):
                fields = {**vars(start), **read_calibration(lens), "metres_per_px": None}
                start = cls(**fields).resized(size)
        camera, focal_sd = _best_fit(start, seen, known, known_lens=lens is not None)
        errors = np.linalg.norm(camera.project(known) - seen, axis=1)
        if not np.sqrt(np.mean(errors**2)) <= _MOST_ERROR * size[0]:
            raise InputError(
                f"no camera sees these points there: point {errors.argmax() + 1} is "
                f"{errors.max():.0f} px off. Check their order, and that x, y and z are "
                "right-handed with z up"
            )
        if focal_sd > _MOST_FOCAL_SD:
            raise InputError(
                "these points leave the focal length open, as when the camera faces their plane; "
                "add one outside that plane, or give a calibrated lens"
            )
        if camera.position_m[2] < 0:
            raise InputError(
                "these points put the camera under the surface; seen from above, y must lie "
                "90° anticlockwise from x, so change the sign of one of them"
            )
        return camera

    @classmethod
    def from_scale(cls, size: tuple[int, int], points_px: Any, distance_m: float) -> "Camera":
        """Make a camera that faces the plane of a motion, from one known length in that plane.

        The first point becomes the origin. x runs to the right of the picture, and z up.

        Args:
            size: the picture's (width, height).
            points_px: two points in the picture, (2, 2).
            distance_m: how far apart they are.
        """
        first, second = _numbers("the two points", points_px, (2, 2))
        if not (0 < distance_m < np.inf and np.linalg.norm(second - first) >= 1):
            raise InputError("a scale needs two different points, and a distance above 0")
        camera, scale = _centred(size, size[0]), distance_m / np.linalg.norm(second - first)
        tvec = scale * np.r_[first - camera.camera_matrix[:2, 2], size[0]]
        pose: Any = {"rvec": [np.pi / 2, 0, 0], "tvec": tvec}
        return dataclasses.replace(camera, **pose, metres_per_px=float(scale))

    @property
    def rotation(self) -> np.ndarray:
        """R, (3, 3)."""
        angle = np.linalg.norm(self.rvec)
        cross = np.cross(np.eye(3), self.rvec / (angle or 1))
        return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross

    @property
    def position_m(self) -> np.ndarray:
        """Where the camera stands, (3,)."""
        return -self.rotation.T @ self.tvec

    def resized(self, size: tuple[int, int]) -> "Camera":
        """Return the same camera for its picture scaled to another size.

        Args:
            size: the new (width, height), of the same aspect.
        """
        across, down = size[0] / self.width, size[1] / self.height
        if abs(across / down - 1) > _SAME_ASPECT:
            raise InputError(
                f"the calibration is for {self.width} × {self.height} px, "
                f"but the picture has {size[0]} × {size[1]}"
            )
        scaling = [[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]]
        return dataclasses.replace(
            self,
            width=size[0],
            height=size[1],
            camera_matrix=scaling @ self.camera_matrix,
            metres_per_px=self.metres_per_px and self.metres_per_px / across,
        )

    def project(self, points_m: Any) -> np.ndarray:
        """Return where points appear in the picture, (..., 2).

        Args:
            points_m: (..., 3), in front of the camera.
        """
        inside = np.asarray(points_m, float) @ self.rotation.T + self.tvec
        ideal = inside[..., :2] / inside[..., 2:]
        factor, shift = self._distortion_at(ideal)
        return (ideal * factor + shift) @ self.camera_matrix[:2, :2].T + self.camera_matrix[:2, 2]

    def normalised(self, points_px: Any) -> np.ndarray:
        """Return (X / Z, Y / Z) in the camera's own frame, without the lens's distortion, (..., 2).

        Args:
            points_px: (..., 2).
        """
        centred = np.asarray(points_px, float) - self.camera_matrix[:2, 2]
        ideal = seen = centred @ np.linalg.inv(self.camera_matrix[:2, :2]).T
        for _ in range(_UNDISTORTION_STEPS * bool(self.distortion.any())):
            factor, shift = self._distortion_at(ideal)
            ideal = (seen - shift) / factor
        return ideal

    def to_metres(self, points_px: Any, height_m: float = 0.0) -> np.ndarray:
        """Return the points of a level plane that some pixels show, (..., 3). NaN is the sky.

        For a camera with only a scale, they lie in its upright plane y = 0 instead.

        Args:
            points_px: (..., 2).
            height_m: the plane's z.
        """
        ideal, origin = self.normalised(points_px), self.position_m
        rays = np.concatenate([ideal, np.ones_like(ideal[..., :1])], axis=-1) @ self.rotation
        axis, level = (2, height_m) if self.metres_per_px is None else (1, 0.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            depths = (level - origin[axis]) / rays[..., axis, None]
            return origin + rays * np.where(depths > 0, depths, np.nan)

    def _distortion_at(self, ideal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The radial factor (..., 1) and the tangential shift (..., 2)."""
        k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4 = [*self.distortion, *[0] * 12][:12]
        x, y = ideal[..., :1], ideal[..., 1:]
        r2 = x * x + y * y
        factor = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
        across = 2 * p1 * x * y + p2 * (r2 + 2 * x * x) + r2 * (s1 + r2 * s2)
        down = 2 * p2 * x * y + p1 * (r2 + 2 * y * y) + r2 * (s3 + r2 * s4)
        return factor, np.concatenate([across, down], axis=-1)


def _numbers(name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        array = np.array(value, float).reshape(shape)
    except (TypeError, ValueError):
        size = " × ".join(str(side) if side > 0 else "n" for side in shape) or "1"
        raise InputError(f"{name} must hold {size} numbers") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite numbers")
    return array


def _centred(size: tuple[int, int], focal_px: float) -> Camera:
    matrix = [[focal_px, 0, (size[0] - 1) / 2], [0, focal_px, (size[1] - 1) / 2], [0, 0, 1]]
    rest: Any = {"camera_matrix": matrix, "distortion": [0] * 5, "rvec": [0] * 3, "tvec": [0] * 3}
    return Camera(width=size[0], height=size[1], **rest)


def _best_fit(
    lens: Camera, seen: np.ndarray, known: np.ndarray, *, known_lens: bool
) -> tuple[Camera, float]:
    """The camera with the least squared error, and the uncertainty of its log focal length.

    The unknowns are the rotation, where the points' centre appears, the logarithm of its depth over
    the zoom, and without a known lens the logarithm of the zoom, and k1.
    """
    from scipy.optimize import least_squares
    from scipy.spatial.transform import Rotation

    centre, ideal = known.mean(axis=0), lens.normalised(seen)

    def camera_of(unknowns: np.ndarray) -> Camera:
        zoom = np.exp(np.clip(unknowns[6], -3, 6)) if len(unknowns) > 6 else 1.0
        depth = np.exp(np.clip(unknowns[5], -20, 20))
        rotation = Rotation.from_rotvec(unknowns[:3])
        return dataclasses.replace(
            lens,
            camera_matrix=lens.camera_matrix * [zoom, zoom, 1],
            distortion=np.r_[unknowns[7], 0, 0, 0, 0] if len(unknowns) > 7 else lens.distortion,
            centre_m=centre,
            rvec=rotation.as_rotvec(),
            tvec=depth * np.r_[unknowns[3:5], zoom] - rotation.apply(centre),
        )

    def fit(start: Any) -> Any:
        return least_squares(
            lambda u: (camera_of(u).project(known) - seen).ravel(), start, method="lm", max_nfev=400
        )

    def badness(result: Any) -> float:
        """Points behind the camera rule it out. Of a plane's two poses, prefer that from above."""
        camera = camera_of(result.x)
        behind = (known @ camera.rotation[2] + camera.tvec[2]).min() <= 0
        return np.inf if behind else result.cost + (camera.position_m[2] < 0)

    distance = np.log(np.sqrt(known.var(axis=0).sum() / ideal.var(axis=0).sum()))
    zooms = [[]] if known_lens else [[np.log(zoom)] for zoom in _FOCAL_STARTS]
    views = itertools.product(range(0, 360, 90), (110, 160, 20))  # turned about z, then tilted
    poses = Rotation.from_euler("zx", list(views), degrees=True).as_rotvec()
    starts = [np.r_[pose, ideal.mean(axis=0), distance, zoom] for pose in poses for zoom in zooms]
    best = min(map(fit, starts), key=badness)
    if known_lens:
        return camera_of(best.x), 0.0
    focal_sd = np.sqrt(np.linalg.inv(best.jac.T @ best.jac + 1e-9 * np.eye(7))[6, 6])
    if len(seen) >= _POINTS_FOR_DISTORTION:
        distorted = fit(np.r_[best.x, 0])
        best = distorted if distorted.cost < _DISTORTION_GAIN * best.cost else best
    return camera_of(best.x), float(focal_sd)
