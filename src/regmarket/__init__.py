"""PJM's regulation and reserve market: clear, dispatch, price, score and settle.

The names in `__init__.pyi` are the whole public API. They load on first use, so that importing
the package, and with it `regmarket --help`, stays quick.
"""

import lazy_loader as _lazy_loader

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
