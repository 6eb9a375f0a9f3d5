"""Complete networks, each a chain of layers and a read-out, with their settings and answers."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
