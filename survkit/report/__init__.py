"""One analysis with its check, as a self-contained HTML page."""

from survkit.report._analysis import analyse, compare_groups
from survkit.report._export import save_table
from survkit.report._report import Report

__all__ = ["Report", "analyse", "compare_groups", "save_table"]
