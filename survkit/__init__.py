"""Find out who is at risk in survival data, and whether the finding is real."""

import lazy_loader

from survkit import _pickles  # noqa: F401

# The names are listed in __init__.pyi, and each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

__version__ = "0.3.0"
