"""Event-based motion vision for Lava. Importing this package does not import Lava.

| to | use |
|---|---|
| find a thrown ball and predict its arrival | `predict`, `track`, `watch` |
| measure optical flow | `flow`, `write_flow` |
| read, draw and clean recordings | `read_events`, `write_events`, `show`, `denoise` |
| train, score and store models | `train`, `tune`, `evaluate`, `save`, `load` |
| build a network | `Sequential`, `lava_motion.layers`, `lava_motion.rules` |
| run it in a Lava graph | `lava_motion.processes` |
| prepare it for a chip | `quantize`, `lower`, `export`, `check` |
"""

from typing import Any

import lazy_loader

from lava_motion.core.registry import hooks

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _import_class(kind: str, name: str) -> None:
    """Our layers, rules and read-outs register themselves on first use."""
    from lava_motion import layers, networks, rules

    package: Any = {"layer": layers, "rule": rules, "read-out": networks}.get(kind)
    if name in getattr(package, "__all__", ()):
        getattr(package, name)


def _thumbnail(recording: Any) -> bytes | None:
    from lava_motion.plots.event_panels import thumbnail

    return thumbnail(recording)


hooks.update(import_class=_import_class, thumbnail=_thumbnail)
