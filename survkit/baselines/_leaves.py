"""What the tree-based comparators share: the subgroup is the leaf that favours control most."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from survkit._base import SubgroupEstimator
from survkit._support._errors import check_count, check_number
from survkit._support._types import Floats
from survkit.core._risk_sets import DESIGNS
from survkit.core._rule import NO_SUBGROUP
from survkit.trees._axes import TreeAxes, Turn

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LEAVES = 8


class LeafEstimator(SubgroupEstimator):
    """Chooses among leaves by their mean score, which is negative where control is better."""

    min_size: int
    min_difference: float
    scores_: Floats
    # What a leaf's `effect` measures, for an axis label.
    _effect: str
    _refuses = tuple(DESIGNS)

    def _check_limits(self) -> None:
        """Validate the settings `min_size` and `min_difference`."""
        check_count("min_size", self.min_size, 1)
        check_number("min_difference", self.min_difference, 0)

    def _choose(self, axes: TreeAxes, leaves: pd.DataFrame, paths: list[list[Turn]]) -> None:
        """Take as the subgroup the leaf that favours control most, and set `rule_`, `leaves_`.

        The leaf needs `min_size` patients and an effect of at most ``-min_difference``;
        otherwise `rule_` is None. The table `leaves` has one row for each of the `paths`.
        """
        # A tree with no split has one leaf, and everyone is not a subgroup.
        eligible = (leaves["n"] >= self.min_size) & np.array([bool(path) for path in paths])
        effects: Floats = leaves["effect"].where(eligible, np.inf).to_numpy()
        best = int(np.argmin(effects))
        found = effects[best] <= -self.min_difference
        self.leaves_ = leaves.assign(selected=found & (leaves.index == best))
        self.rule_ = leaves["rule"][best] if found else None
        self._inside = axes.members(paths[best]) & found

    def summary(self) -> pd.DataFrame:
        """The subgroup and its complement.

        Returns
        -------
        DataFrame
            ``rule``, ``n``, ``events``, the mean score ``effect`` and the Cox ``hr``. Neither
            estimate is corrected for the search.
        """
        self._check_fitted()
        trial = self._trial
        groups = [self._inside, ~self._inside]
        scores = pd.Series(self.scores_[trial.sets.order])
        if self.rule_ is None:
            rules = [NO_SUBGROUP, "everyone"]
        else:
            rules = [str(self.rule_), "everyone else"]
        log_hr, _ = trial.effects(self._inside, trial.everyone, efron=True)
        table = {
            "rule": rules,
            "n": [group.sum() for group in groups],
            "events": [trial.sets.event[group].sum() for group in groups],
            "effect": [scores[group].mean() for group in groups],
            "hr": np.exp(log_hr),
        }
        return pd.DataFrame(table, index=["subgroup", "complement"])

    def plot(self) -> "Figure":
        """Draw the leaves' effects, and survival by arm in and out of the subgroup.

        Returns
        -------
        Figure
        """
        from survkit._draw._curve_plots import draw_arms
        from survkit._draw._plotting import GREY, RED, new_figure, wrapped

        self._check_fitted()
        figure, (ax, inside, outside) = new_figure(3)
        leaves = self.leaves_.drop_duplicates("rule").sort_values("effect")
        large = leaves["n"] >= self.min_size
        if large.any():
            leaves = leaves[large]
        leaves = leaves.head(_MOST_LEAVES)

        labels = [wrapped(f"{leaf.rule} (n = {leaf.n})", 30) for leaf in leaves.itertuples()]
        ax.barh(range(len(leaves)), leaves["effect"], color=np.where(leaves["selected"], RED, GREY))
        ax.set_yticks(range(len(leaves)), labels, fontsize="small")
        ax.axvline(-self.min_difference, color="black", linewidth=0.8, linestyle=":")
        ax.invert_yaxis()
        ax.set_xlabel(self._effect.replace(", ", ",\n"))
        ax.set_title("The leaves that most favour control", fontsize="medium")

        draw_arms(inside, self, "subgroup")
        draw_arms(outside, self, "complement")
        return figure
