"""Drawing on grey images of (height, width), with soft edges."""

import numpy as np

_Point = tuple[float, float]


def stroke(
    image: np.ndarray, start: _Point, end: _Point, radius: float, shade: float, opacity: float = 1.0
) -> None:
    """Paint a line with round ends; with `start` equal to `end`, a disc."""
    (x0, y0), (x1, y1) = start, end
    left, top = (max(0, int(min(a, b) - radius - 1)) for a, b in ((x0, x1), (y0, y1)))
    right = min(image.shape[1], int(max(x0, x1) + radius + 2))
    bottom = min(image.shape[0], int(max(y0, y1) + radius + 2))
    if left >= right or top >= bottom:
        return
    x, y = np.arange(left, right) - x0, np.arange(top, bottom)[:, None] - y0
    dx, dy = x1 - x0, y1 - y0
    along = np.clip((x * dx + y * dy) / (dx * dx + dy * dy + 1e-9), 0, 1)
    cover = np.clip(radius + 0.5 - np.hypot(x - along * dx, y - along * dy), 0, 1)
    patch = image[top:bottom, left:right]
    patch += opacity * cover * (shade - patch)


def smear(image: np.ndarray, path: np.ndarray, radius: float, shade: float) -> None:
    """Paint a disc that moved through the points of `path`, (n, 2), while the shutter was open."""
    left, top = np.maximum(path.min(axis=0) - radius - 1, 0).astype(int)
    right, bottom = np.minimum(path.max(axis=0) + radius + 2, image.shape[::-1]).astype(int)
    if left >= right or top >= bottom:
        return
    x = np.arange(left, right)[None, :, None] - path[:, 0]
    y = np.arange(top, bottom)[:, None, None] - path[:, 1]
    cover = np.clip(radius + 0.5 - np.hypot(x, y), 0, 1).mean(axis=-1)
    patch = image[top:bottom, left:right]
    patch += cover * (shade - patch)


def texture(rng: np.random.Generator, width: int, height: int) -> np.ndarray:
    """Smooth random shading with a mean near 0 and a standard deviation of 1."""
    frequency_squared = np.fft.fftfreq(height)[:, None] ** 2 + np.fft.fftfreq(width) ** 2
    spectrum = np.fft.fft2(rng.standard_normal((height, width)))
    field = np.fft.ifft2(spectrum * np.exp(-180 * frequency_squared)).real
    return (field / field.std()).astype(np.float32)
