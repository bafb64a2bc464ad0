"""What a list of selected genes owes to chance."""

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
    """How many of a list's genes chance alone would give, and a row for each gene.

    A gene's ``expected_false`` is the number of idle genes that would be as strong as it is.
    """

    expected_false: float
    genes: pd.DataFrame

    @property
    def count_in_words(self) -> str:
        """``about 12`` or ``less than one``."""
        return f"about {self.expected_false:,.0f}" if self.expected_false >= 1 else "less than one"

    def beside(self, summary: pd.DataFrame) -> pd.DataFrame:
        """A summary with the genes' columns at its end, and the count as its heading."""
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
    """Of genes that were tested one at a time: those with P below a threshold, or the best few."""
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
    """Of genes that entered one model together, each because its score would pass a bound."""
    model = noise.model
    listed = (beta != 0) & ~noise.kept
    state = model.at(beta)
    score = model.score(state)
    Z = model.Z[:, listed]
    # To first order, the score that a gene would have if it alone were taken out of the model.
    score[listed] += np.sum(Z * state.curvature(Z), axis=0) / model.n * beta[listed]
    strength = np.where(listed, np.maximum(np.abs(score), bound), np.abs(score))
    total = float(noise.expected(bound, beta))
    # Genes that follow each other share one effect in the model, and show it better alone.
    # Taking the better of the two looks can double the number of idle genes that pass.
    alone = noise.expected(np.abs(model.score(model.at(noise.null))), noise.null)
    expected = 2 * np.minimum(noise.expected(strength, beta), alone)
    if total <= STANDS_OUT * listed.sum():
        stands_out = listed
    elif _marked(alone, noise.kept).any():
        stands_out = _marked(expected, noise.kept)
    else:
        # In a model of pure noise, genes flatter each other. So one must first stand out alone.
        stands_out = np.zeros_like(listed)
    return _tabled(names, total, expected, stands_out, listed)


def _marked(expected: Floats, kept: Bools) -> Bools:
    """The genes that stand out. The `kept` columns were not selected, so they never do."""
    stands_out = np.zeros_like(kept)
    stands_out[~kept] = standing_out(expected[~kept])
    return stands_out


def _tabled(
    names: pd.Index, total: float, expected: Floats, stands_out: Bools, listed: Bools
) -> ListNoise:
    """Keep the rows of the `listed` genes, and cap the `total` of noise so that it fits them."""
    genes = pd.DataFrame({"expected_false": expected, "stands_out": stands_out}, names)[listed]
    # At most, the noise is every unmarked gene and the allowed share of the marked ones.
    most = len(genes) - (1 - STANDS_OUT) * genes["stands_out"].sum()
    return ListNoise(float(min(total, most)), genes)
