"""Lava processes. See docs/processes.md."""

import lazy_loader

from lava_motion.processes.core.lava_import import import_lava

import_lava()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
