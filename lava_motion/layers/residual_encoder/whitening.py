"""The filter that comes before the residual encoder (Olshausen and Field 1996)."""

import numpy as np

_CUTOFF_CYCLES_PER_PX = 0.4


def whiten(images: np.ndarray) -> np.ndarray:
    """Images (..., height, width) filtered by f / f0 · exp(-(f / f0)⁴), with mirrored edges."""
    from scipy import fft  # slow to import, and not needed for events

    rows, columns = (np.arange(n, dtype=np.float32) / (2 * n) for n in images.shape[-2:])
    ratio = np.hypot(rows[:, None], columns) / _CUTOFF_CYCLES_PER_PX
    return fft.idctn(fft.dctn(images, axes=(-2, -1)) * ratio * np.exp(-(ratio**4)), axes=(-2, -1))
