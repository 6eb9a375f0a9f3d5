"""The layers that networks are built from: encoders, filters and neurons. They need no Lava."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
