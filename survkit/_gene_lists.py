"""Estimates of how many genes in a selected list are false positives."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survkit._support._types import Bools, Floats
from survkit.core._cox import finite_fit
from survkit.core._noise import STANDS_OUT, NoiseScores, standing_out
from survkit.core._scaled import ScaledCox
from survkit.data._sample import Sample


@dataclass(frozen=True)
class ListNoise:
    """The expected number of false positives in a list of selected genes, and a table by gene.

    A gene's ``expected_false`` is the number of null genes (those unrelated to the outcome)
    expected to score at least as strongly. ``stands_out`` marks the genes that are
    significant at a false discovery rate of `STANDS_OUT`.
    """

    expected_false: float
    genes: pd.DataFrame

    @property
    def count_in_words(self) -> str:
        """The expected number of false positives, as ``about 12`` or ``less than one``."""
        return f"about {self.expected_false:,.0f}" if self.expected_false >= 1 else "less than one"

    def beside(self, summary: pd.DataFrame) -> pd.DataFrame:
        """Add ``expected_false`` and ``stands_out`` to a summary, and the total as a heading."""
        table = summary.assign(
            expected_false=self.genes["expected_false"].reindex(summary.index),
            stands_out=self.genes["stands_out"].reindex(summary.index, fill_value=False),
        )
        if len(self.genes):
            table.columns.name = f"By chance: {self.count_in_words} of {len(self.genes):,}"
        return table


def screened_list(
    sample: Sample, efron: bool, listed: Bools, kept: Bools | None, threshold: float | None
) -> ListNoise:
    """Estimate the false positives among genes that were selected by univariate tests.

    `listed` marks the selected genes, and `kept` the adjusting columns, which are always in
    the model. `threshold` is the cut-off for P, or None if the top few genes were taken.
    """
    kept = np.zeros_like(listed) if kept is None else kept
    model = ScaledCox(sample.sets, sample.X, efron)
    null = np.zeros(len(listed))
    if kept.any():
        null[kept] = finite_fit(sample.sets, model.Z[:, kept], efron).beta
    strength = np.abs(model.score(model.at(null)))
    expected = NoiseScores(model, kept, null).expected(strength, null)
    if threshold is None:
        total = expected[listed].max(initial=0)
    else:
        total = threshold * np.sum(model.Z.any(axis=0) & ~kept)
    return _tabled(sample.names, total, expected, _marked(expected, kept), listed)


def bounded_list(names: pd.Index, noise: NoiseScores, beta: Floats, bound: float) -> ListNoise:
    """Estimate the false positives among the genes of a lasso or Dantzig selector fit.

    The selected genes are those with a nonzero `beta`. A gene enters the lasso when its
    absolute score (the gradient of the partial likelihood) would exceed `bound`, the
    penalty. For the Dantzig selector that is only approximate. `noise` gives the null
    distribution of the scores.
    """
    model = noise.model
    listed = (beta != 0) & ~noise.kept
    state = model.at(beta)
    score = model.score(state)
    Z = model.Z[:, listed]
    # To first order, the score that a gene would have if it alone were taken out of the model.
    score[listed] += np.sum(Z * state.curvature(Z), axis=0) / model.n * beta[listed]
    strength = np.where(listed, np.maximum(np.abs(score), bound), np.abs(score))
    total = float(noise.expected(bound, beta))
    # Correlated genes share one effect in the joint model, so each is also tested alone. Taking
    # the better of the two tests can double the number of null genes that pass.
    alone = noise.expected(np.abs(model.score(model.at(noise.null))), noise.null)
    expected = 2 * np.minimum(noise.expected(strength, beta), alone)
    if total <= STANDS_OUT * listed.sum():
        stands_out = listed
    elif _marked(alone, noise.kept).any():
        stands_out = _marked(expected, noise.kept)
    else:
        # In a joint model of pure noise, genes inflate each other's scores. So none is marked
        # unless at least one is significant alone.
        stands_out = np.zeros_like(listed)
    return _tabled(names, total, expected, stands_out, listed)


def _marked(expected: Floats, kept: Bools) -> Bools:
    """Mark the genes that pass the Benjamini-Hochberg rule at the rate `STANDS_OUT`.

    `expected` is each gene's expected number of false positives. The `kept` columns are
    always in the model, so they are not tested and never marked.
    """
    stands_out = np.zeros_like(kept)
    stands_out[~kept] = standing_out(expected[~kept])
    return stands_out


def _tabled(
    names: pd.Index, total: float, expected: Floats, stands_out: Bools, listed: Bools
) -> ListNoise:
    """Build the `ListNoise` of the `listed` genes.

    `total`, the expected number of false positives, is capped at what the list can hold.
    """
    genes = pd.DataFrame({"expected_false": expected, "stands_out": stands_out}, names)[listed]
    # At most, the noise is every unmarked gene and the allowed share of the marked ones.
    most = len(genes) - (1 - STANDS_OUT) * genes["stands_out"].sum()
    return ListNoise(float(min(total, most)), genes)
