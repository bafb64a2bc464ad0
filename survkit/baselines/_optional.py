"""scikit-survival is under the GPL, so it is optional, and imported only here, on use."""

import importlib
from types import ModuleType


def sksurv(module: str) -> ModuleType:
    """Import one of scikit-survival's modules, or say how to get it."""
    try:
        return importlib.import_module(f"sksurv.{module}")
    except ModuleNotFoundError as error:
        raise ImportError(
            "This comparator needs scikit-survival. Run: pip install scikit-survival"
        ) from error
