"""The Forest Search estimator."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from survkit._base import Sought, SubgroupEstimator
from survkit._runtime._resample import generator, resample
from survkit._support._citations import CITE
from survkit._support._errors import counted, is_efron, listing, warn
from survkit._support._types import Names, Seed, Ties
from survkit.core._cox import ratio_interval
from survkit.core._rule import NO_SUBGROUP
from survkit.data._sample import Sample, Trial
from survkit.forest import _honesty
from survkit.forest._bitsets import BETA, EVENTS, EVENTS_TREATED, SE, SIZE
from survkit.forest._bound import lowest_effect
from survkit.forest._interaction import Interactions
from survkit.forest._selection import SubgroupSearch, picks, strength
from survkit.forest._settings import check_settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The null draws of the heterogeneity test, where it is run without being asked for.
DRAWS = 999
_NOTES = {
    "p_value": "p_value tests no effect in anyone",
    "hr_corrected": "hr_corrected still flatters",
}


class ForestSearch(SubgroupEstimator):
    """Find the subgroup that a treatment harms, or helps most, however that subgroup is split.

    What it finds is a hypothesis for the next trial.

    Parameters
    ----------
    cuts : "auto", "grf" or mapping
        "auto" cuts each covariate at its quartiles and mean, or between its values if it has at
        most three; a categorical gives "is" and "is not" each level. "grf" adds the splits of
        policy trees. ``{column: [values]}`` searches those columns alone, at those values or
        levels; ``{column: "auto"}`` is allowed.
    max_factors : int
        The most conditions in a rule.
    min_size : int
        The fewest patients in a candidate.
    min_events : int
        The fewest events in each of its arms.
    screen_hr : float
        The hazard ratio that a candidate must reach.
    split_hr : float
        The hazard ratio that both halves of a split must reach.
    consistency : float
        The share of splits that must do so.
    n_splits : int
    select : {"consistency", "largest", "smallest", "interaction"}
        Which to take of the candidates that are consistent enough. "interaction" instead takes the
        screened candidate that differs most from the other patients, whatever its consistency.
    direction : {"harm", "benefit"}
        For benefit, a threshold of 0.8 or of 1.25 means a hazard ratio of 0.8 or less. Reported
        hazard ratios are always treated against control.
    n_bootstrap : int
        Resamples, each searched again, for corrected estimates. Use about 1000.
    n_permutations : int
        Null draws for `p_heterogeneity_`, and shuffles of the arms for `p_value_`. Use 999.
    cv : int, splitter, list of (train, test), or None
        Folds for `stability_`.
    n_repeats : int
        Cross-validations to run.
    closed_form : bool
        Replace the splits by a normal approximation, which runs too high.
    tree_depth : int
        With ``cuts="grf"``, trees of each depth up to this, at most 3, propose cuts.
    horizon_fraction : float
        With ``cuts="grf"``, where mean survival is restricted, as in `survkit.baselines.GRF`.
    max_combinations : int
        A larger search is refused.
    adjust : sequence of column names
        Columns that every hazard ratio allows for. They may still appear in a rule. The search
        takes their effects from the whole trial, and `estimates_` fits them again in each group.
    splines : "auto" or sequence of column names
        Those of the adjusting columns that enter as restricted cubic splines. "auto" takes each
        whose effect bends enough to mislead, and says so.
    ties : {"efron", "breslow"}
    random_state : int, optional
    n_jobs : int, optional
    progress : bool

    Attributes
    ----------
    rule_ : Rule or None
    p_heterogeneity_ : float or None
        The verdict: does the treatment's effect differ, in the direction sought, in any candidate,
        or change steadily with any numeric covariate searched? Its null is one effect for everyone,
        which may change with time. It allows for the whole search.
    hr_bound_ : float or None
        With 95% confidence, the subgroup's hazard ratio is at least this; at most this, if benefit
        is sought. It allows for the whole search, and needs no bootstrap. It does not say that the
        other patients differ.
    edges_ : DataFrame
        One row a numeric condition of `rule_`: its ``covariate`` and ``cut``, and the 95% range
        from ``lower`` to ``upper`` in which the effect changes, with the other conditions held.
        A range that reaches the end of the data says that the condition may not be needed.
    candidates_ : DataFrame
        All that pass the screen, best first: ``rule n events events_treated hr consistency``, the
        ``se`` of log ``hr``, and a ``status``: "selected", "consistent", "screened" or "infinite".
        With ``select="interaction"``, that statistic too.
    estimates_ : DataFrame
        Rows ``subgroup`` and ``complement``. ``n``, ``events`` and ``hr``, whose 95% interval
        ``naive_lower naive_upper`` ignores the search. From the bootstrap, else NaN:
        ``hr_corrected lower upper``, and the one-term correction ``hr_q1 lower_q1 upper_q1``, whose
        interval is too narrow. Either removes only part of the selection bias, so a corrected
        ratio is no evidence that the effect differs.
    bootstrap_found_ : float or None
        The share of resamples that found a subgroup. The corrections average over these.
    p_value_ : float or None
        The permutation P against no effect in anyone; 1 if nothing was found. It is small too if
        the treatment harms everyone alike. It repeats the search for each shuffle, so it is
        computed only when first read.
    stability_ : DataFrame or None
        By repeat: the share of folds that ``found`` a subgroup; the ``n`` patients put in one when
        held out; their ``sensitivity``, ``ppv`` and ``agreement`` against `rule_`; and the hazard
        ratios ``hr`` among them and ``hr_complement`` among the rest.
    cv_membership_ : Series or None
        For each patient, the share of the repeats that put her in the subgroup when held out.
    cuts_ : dict
        The cuts or levels searched, by column. A constant column has none.
    n_searched_ : int
        How many rules were large enough and not redundant, and so were compared with `screen_hr`.

    References
    ----------
    León LF. Exploratory subgroup identification in the heterogeneous Cox model: a relatively simple
    approach. Slides.

    Hansen BE (2000). Sample splitting and threshold estimation. Econometrica 68:575-603.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_gbsg()
    >>> cuts = {"er": [0], "age": "auto", "pgr": "auto"}
    >>> search = survkit.ForestSearch(cuts=cuts, split_hr=1.0, select="largest", random_state=0)
    >>> search.fit(data.X, data.y, treatment=data.treatment).rule_
    er <= 0
    """

    _adjusts_by = "adjust"
    _saved = ("p_value_", "p_heterogeneity_", "hr_bound_")

    def __init__(
        self,
        *,
        cuts: Literal["auto", "grf"] | Mapping[Any, Any] = "auto",
        max_factors: int = 2,
        min_size: int = 60,
        min_events: int = 10,
        screen_hr: float = 1.5,
        split_hr: float = 1.25,
        consistency: float = 0.9,
        n_splits: int = 1000,
        select: Literal["consistency", "largest", "smallest", "interaction"] = "consistency",
        direction: Literal["harm", "benefit"] = "harm",
        n_bootstrap: int = 0,
        n_permutations: int = 0,
        cv: Any = None,
        n_repeats: int = 1,
        closed_form: bool = False,
        tree_depth: int = 3,
        horizon_fraction: float = 0.6,
        max_combinations: int = 10_000_000,
        adjust: Names = (),
        splines: Names = "auto",
        ties: Ties = "efron",
        random_state: Seed = None,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> None:
        self.cuts = cuts
        self.max_factors = max_factors
        self.min_size = min_size
        self.min_events = min_events
        self.screen_hr = screen_hr
        self.split_hr = split_hr
        self.consistency = consistency
        self.n_splits = n_splits
        self.select = select
        self.direction = direction
        self.n_bootstrap = n_bootstrap
        self.n_permutations = n_permutations
        self.cv = cv
        self.n_repeats = n_repeats
        self.closed_form = closed_form
        self.tree_depth = tree_depth
        self.horizon_fraction = horizon_fraction
        self.max_combinations = max_combinations
        self.adjust = adjust
        self.splines = splines
        self.ties = ties
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def _fit(self, trial: Trial, sample: Sample) -> None:
        """Choose a subgroup and estimate its effect; then test and cross-validate if asked."""
        self._trial = trial = trial.adjusted(sample, self.adjust, is_efron(self.ties))
        search = self._search = check_settings(self, trial)
        self._sign = 1 if self.direction == "harm" else -1

        # Each step has its own random stream, so that asking for one result never changes another.
        seeds = generator(self.random_state).integers(2**63, size=5)
        split_seed, bootstrap_seed, shuffle_seed, fold_seed, test_seed = seeds
        self._shuffles = (self.n_permutations, int(shuffle_seed))
        self._select(search, np.random.default_rng(split_seed))
        self._estimate(search, np.random.default_rng(bootstrap_seed))
        self._test_heterogeneity(search, np.random.default_rng(test_seed))
        self._cross_validate(search, np.random.default_rng(fold_seed), sample.index)

    def _test_heterogeneity(self, search: SubgroupSearch, rng: np.random.Generator) -> None:
        """Run the test of treatment-effect heterogeneity, and set `p_heterogeneity_`.

        `_steady` is set to the position of a covariate whose linear interaction with treatment
        is stronger evidence than any subgroup, or to None.
        """
        count = self.n_permutations
        # A corrected estimate is never shown without the test, so a bootstrap runs it too.
        if not count and self.bootstrap_found_ is not None:
            count = DRAWS
        self._heterogeneity = self._steady = None
        if count:
            self._heterogeneity, self._steady = search.heterogeneity(count, rng, **self._workers())
        self.p_heterogeneity_ = self._heterogeneity if self.n_permutations else None

    def _cross_validate(
        self, search: SubgroupSearch, rng: np.random.Generator, index: pd.Index | None
    ) -> None:
        """Set `stability_`, and `cv_membership_` with the patients' `index`."""
        self.stability_ = self.cv_membership_ = None
        if self.cv is not None:
            task = partial(_honesty.held_out, search, self.cv)
            runs = resample(task, self.n_repeats, rng, label="Stability", **self._workers())
            self.stability_, share = _honesty.stability(search, self._inside, self._sign, runs)
            self.cv_membership_ = pd.Series(self._trial.sets.unsort(share), index, name="share")

    @cached_property
    def p_value_(self) -> float | None:
        """The permutation P against no effect in anyone."""
        search = self._search
        count, seed = self._shuffles
        if not count:
            return None
        if self.rule_ is None:
            return 1.0
        z = strength(search.trial, self._inside, search.efron)
        rng = np.random.default_rng(seed)
        return _honesty.permutation_test(search, z, count, rng, **self._workers())

    @cached_property
    def hr_bound_(self) -> float | None:
        """The 95% bound on the subgroup's hazard ratio, on the side towards no effect."""
        search = self._search
        if self.rule_ is None:
            return None
        lowest = lowest_effect(search.trial, search.efron, self._inside, *search.choosable())
        return float(np.exp(self._sign * lowest))

    @cached_property
    def edges_(self) -> pd.DataFrame:
        """The 95% range of each numeric cut of `rule_`."""
        trial = self._search.trial
        names = [] if self.rule_ is None else self.rule_.covariates
        positions = trial.columns.positions(names, "A rule").tolist()
        covariates = trial.columns.decoded({j: trial.X[:, j] for j in positions}, len(trial.X))
        return Interactions(trial, self._search.efron).cut_ranges(self.rule_, covariates)

    def _sought(self) -> Sought:
        """Describe this search and its test, for power simulations and reports.

        The `faster_` settings save time where only the test, or the test and rule, are needed.
        `screen_hr=1000`, the largest allowed, is a hazard ratio that no real subgroup reaches,
        so the random splits are skipped.
        """
        # The test ignores both the screen and the cuts that trees propose.
        faster_same_test = {"screen_hr": 1000, "cuts": "auto" if self.cuts == "grf" else self.cuts}
        return Sought(
            "subgroup",
            "p_heterogeneity_",
            faster_same_rule={"n_bootstrap": 0, "cv": None},
            faster_same_test=faster_same_test,
            sign=1 if self.direction == "harm" else -1,
            covariates=list(self.cuts) if isinstance(self.cuts, Mapping) else None,
            most_conditions=self.max_factors,
        )

    def _had_candidates(self) -> bool:
        """Whether any subgroup had enough patients and events to be considered."""
        return bool(self.n_searched_)

    def _corrected(self) -> list[float] | None:
        """The subgroup's bias-corrected hazard ratio and 95% limits; None if no bootstrap."""
        if self.bootstrap_found_ is None:
            return None
        return list(self.estimates_.loc["subgroup", ["hr_corrected", "lower", "upper"]])

    def _method_sentence(self) -> str:
        """Describe the search, with its citation, for the methods paragraph of a report."""
        return (
            f"A subgroup with {'less' if self.direction == 'harm' else 'more'} benefit was sought "
            f"by Forest Search {CITE['forest']}, among {counted(self.n_searched_, 'rule')} of up "
            f"to {counted(self.max_factors, 'condition')} with at least {self.min_size} patients. "
            "To be named, a subgroup's hazard ratio also had to pass a threshold, as in the "
            "settings."
        )

    def _select(self, search: SubgroupSearch, rng: np.random.Generator) -> None:
        """Search the whole trial, and set `cuts_`, `n_searched_`, `candidates_` and `rule_`."""
        conditions = search.conditions(search.trial, search.trial.everyone, rng)
        self.cuts_ = conditions.cuts
        table, rates, self.n_searched_ = search.survey(
            conditions, rng, label="Splits", **self._workers()
        )
        merit = rates
        by_interaction = search.select == "interaction"
        if by_interaction:
            merit = search.interaction(search.trial, conditions, search.trial.everyone, table)
        order, qualifies = search.preference(table, merit)
        table = table[order]
        rates = rates[order]
        qualifies = qualifies[order]

        infinite = np.isinf(table[:, BETA])
        found = qualifies.any()
        status = np.select(
            [infinite, rates >= search.consistency], ["infinite", "consistent"], "screened"
        )
        if found:
            status[0] = "selected"
        rules = [conditions.rule(picks(candidate)) for candidate in table]
        n, events, events_treated = table[:, [SIZE, EVENTS, EVENTS_TREATED]].astype(np.int64).T
        if self._sign < 0:
            # The search had the arms swapped.
            events_treated = events - events_treated
        self.candidates_ = pd.DataFrame(
            {
                "rule": pd.Series(rules, dtype=object),
                "n": n,
                "events": events,
                "events_treated": events_treated,
                "hr": np.exp(self._sign * table[:, BETA]),
                "consistency": rates,
                "se": table[:, SE],
                "status": status,
            }
        )
        if by_interaction:
            self.candidates_["interaction"] = merit[order]
        if infinite.any():
            warn(
                f"{infinite.sum()} candidates have an infinite hazard ratio (perfect separation) "
                f"and were passed over: {listing(self.candidates_['rule'][infinite], 3)}. "
                "Check whether a column leaks the outcome, or raise min_events."
            )

        self.rule_ = None
        self._inside = np.zeros(len(search.trial.X), dtype=np.bool_)
        if found:
            self.rule_ = rules[0]
            self._inside = conditions.members(picks(table[0]))

    def _estimate(self, search: SubgroupSearch, rng: np.random.Generator) -> None:
        """Set `estimates_`: the naive hazard ratios and, after a bootstrap, the corrected ones."""
        trial = self._trial
        groups = np.array([self._inside, ~self._inside])
        naive = trial.effects(self._inside, trial.everyone, search.efron)
        hr, naive_lower, naive_upper = ratio_interval(*naive)

        beta = se = np.full((2, 2), np.nan)
        self.bootstrap_found_: float | None = None
        if self.n_bootstrap and self.rule_ is not None:
            beta, se, self.bootstrap_found_ = _honesty.bootstrap(
                search, self._inside, self.n_bootstrap, rng, **self._workers()
            )
        q1, q2 = ratio_interval(self._sign * beta, se).swapaxes(0, 1)
        hr_q1, lower_q1, upper_q1 = q1
        hr_corrected, lower, upper = q2

        columns = {
            "n": groups.sum(axis=1),
            "events": (groups & trial.sets.event).sum(axis=1),
            "hr": hr,
            "hr_corrected": hr_corrected,
            "lower": lower,
            "upper": upper,
            "naive_lower": naive_lower,
            "naive_upper": naive_upper,
            "hr_q1": hr_q1,
            "lower_q1": lower_q1,
            "upper_q1": upper_q1,
        }
        self.estimates_ = pd.DataFrame(columns, index=_honesty.GROUPS)

    def _verdict(self) -> str:
        """The rule, or why there is none."""
        if self.rule_ is not None:
            return str(self.rule_)
        if not self.n_searched_:
            return f"{NO_SUBGROUP}: no candidate meets min_size and min_events"
        if self.candidates_.empty:
            return f"{NO_SUBGROUP}: no candidate passes the screen"
        if (self.candidates_["status"] == "infinite").all():
            return f"{NO_SUBGROUP}: no candidate has a finite hazard ratio"
        if self._search.select == "interaction":
            return f"{NO_SUBGROUP}: no candidate stands out from the other patients"
        return f"{NO_SUBGROUP}: no candidate is consistent enough"

    def summary(self) -> pd.DataFrame:
        """The subgroup and its complement.

        Returns
        -------
        DataFrame
            Headed by the heterogeneity P, after a test or a bootstrap. The ``rule``, or why none
            was found; the naive estimates; and whichever were asked for of the corrected estimates,
            ``p_value`` against no effect in anyone and the held-out ``cv_hr`` (a median). Last are
            ``p_heterogeneity``, a ``note`` on reading the others, and ``hr_bound``.
        """
        self._check_fitted()
        table = self.estimates_[["n", "events", "hr", "naive_lower", "naive_upper"]].copy()
        rest = "everyone" if self.rule_ is None else "everyone else"
        table.insert(0, "rule", [self._verdict(), rest])
        if self.rule_ is not None:
            table["consistency"] = [self.candidates_["consistency"].iloc[0], np.nan]
        if self.bootstrap_found_ is not None:
            table = table.join(self.estimates_[["hr_corrected", "lower", "upper"]])
            table["bootstrap_found"] = [self.bootstrap_found_, np.nan]
        if self.p_value_ is not None:
            table["p_value"] = [self.p_value_, np.nan]
        if self.stability_ is not None:
            held_out = (self.stability_[name].dropna() for name in ("hr", "hr_complement"))
            table["cv_hr"] = [ratios.median() for ratios in held_out]
        if self._heterogeneity is not None:
            table["p_heterogeneity"] = [self._heterogeneity, np.nan]
            # That column is far to the right, so the heading repeats the P value.
            table.columns.name = f"Heterogeneity P = {self._heterogeneity:.2g}"
            if self._steady is not None and self._heterogeneity <= 0.05:
                table.columns.name += f", steadily with {self._columns.names[self._steady]}"
        notes = [words for column, words in _NOTES.items() if column in table]
        if notes:
            # One note a row, and the second row may have none.
            table["note"] = [*notes, ""][:2]
        if self.hr_bound_ is not None:
            table["hr_bound"] = [self.hr_bound_, np.nan]
        return table

    def plot(self) -> "Figure":
        """Draw the candidates, the estimates, and survival by arm in and out of the subgroup.

        Returns
        -------
        Figure
        """
        from survkit.forest._plots import overview

        self._check_fitted()
        return overview(self)
