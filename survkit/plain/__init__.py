"""Each paper's algorithm on one page, in numpy and scipy: to read, to check against, and to change.

These functions take plain arrays, and know nothing of categories, missing values or study designs.
For an analysis use the estimators, which give the same answers far sooner.
"""

from survkit.plain._source import source
from survkit.plain.bump_hunting import cross_validate_peeling, peel
from survkit.plain.cox import CoxModel, logrank
from survkit.plain.dantzig_selector import dantzig
from survkit.plain.gene_selection import (
    compound_covariate,
    copula_graphic,
    cross_validated_likelihood,
    screen,
)
from survkit.plain.subgroups import bias_corrected, consistency, forest_search

__all__ = [
    "CoxModel",
    "bias_corrected",
    "compound_covariate",
    "consistency",
    "copula_graphic",
    "cross_validate_peeling",
    "cross_validated_likelihood",
    "dantzig",
    "forest_search",
    "logrank",
    "peel",
    "screen",
    "source",
]
