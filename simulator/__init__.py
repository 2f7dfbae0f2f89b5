"""Which online matching policy is best on my graph, and by how much?

`__all__` is the public interface, and `__init__.pyi` is the one list of its names. They load on
first use, so that the command starts quickly.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
