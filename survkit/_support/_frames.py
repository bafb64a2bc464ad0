"""Telling a table with named columns from an array."""

from typing import Any

import pandas as pd


def is_frame(X: Any) -> bool:
    """Whether X names its columns: a frame of pandas, or of another library such as polars."""
    return isinstance(X, pd.DataFrame) or (hasattr(type(X), "to_pandas") and hasattr(X, "columns"))
