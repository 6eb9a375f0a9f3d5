"""Lava processes, to run our layers in a Lava graph of your own. See docs/processes.md."""

import lazy_loader

# The first makes Lava safe to import, and the second lets it find the models of every layer.
from lava_motion.processes import compat, model  # noqa: F401

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
