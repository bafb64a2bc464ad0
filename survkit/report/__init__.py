"""One analysis with its check, as a self-contained HTML page."""

from survkit.report._analysis import Report, analyse
from survkit.report._export import save_table

__all__ = ["Report", "analyse", "save_table"]
