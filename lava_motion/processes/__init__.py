"""Lava processes, to run our layers in a Lava graph of your own. See docs/processes.md."""

import lazy_loader

from lava_motion.processes.importing import import_lava

import_lava()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
