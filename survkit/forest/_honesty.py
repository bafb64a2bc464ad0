"""The search repeated on bootstrap resamples, on shuffled arms and in cross-validation.

`bootstrap` speeds up `plain.bias_corrected`: a resample's search stops splitting a candidate once
it cannot win. q1 and q2 are the log hazard ratio with one and with two estimates of bias
subtracted: see "Corrected estimates" in docs/methods/forest.md.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survkit._runtime._resample import permutation_p, resample
from survkit._support._errors import warn
from survkit._support._types import Array, Bools, Floats
from survkit.core._folds import make_folds
from survkit.forest._jackknife import jackknife
from survkit.forest._selection import SubgroupSearch, strength

GROUPS = ["subgroup", "complement"]


def _resampled(
    search: SubgroupSearch, inside: Bools, observed: Floats, rng: np.random.Generator
) -> tuple[Array, Floats | None]:
    """Repeat the search on one bootstrap resample, and correct the estimates for its bias.

    `observed` has the log hazard ratios of `inside` and of its complement. q1 is those less
    the optimism of the resample's own subgroup, and q2 is q1 less the optimism of `inside`.

    Returns how often each row was drawn, and q1 and q2 (rows) for the subgroup and its
    complement (columns), or None for those if no subgroup is found.
    """
    trial = search.trial
    everyone = search.trial.everyone
    counts = np.bincount(rng.integers(len(everyone), size=len(everyone)), minlength=len(everyone))
    rows = np.repeat(everyone, counts)
    winner = search.winner(trial, rows, rng)
    if winner is None:
        return counts.astype(np.uint8), None
    # In a stratum's small risk sets, Efron's rule would take a row's copies for tied deaths and
    # inflate the resample's ratio. So with strata, and few real ties, Breslow's rule is used.
    deaths = trial.sets.counts().events
    seldom_tied = "strata" in trial.sets.designs and np.count_nonzero(deaths) > 0.8 * deaths.sum()
    efron = search.efron and not seldom_tied

    def optimism(group: Bools) -> Floats:
        """The resample's log hazard ratios minus the trial's, for `group` and for the rest."""
        in_resample, _ = trial.effects(group, rows, efron)
        in_trial, _ = trial.effects(group, everyone, efron)
        return in_resample - in_trial

    with np.errstate(invalid="ignore"):
        q1 = observed - optimism(winner)
        q2 = q1 - optimism(inside)
    return counts.astype(np.uint8), np.array([q1, q2])


def bootstrap(
    search: SubgroupSearch, inside: Bools, count: int, rng: np.random.Generator, **options: Any
) -> tuple[Floats, Floats, float]:
    """Bias-corrected log hazard ratios and their standard errors, by the bootstrap.

    In both arrays, the rows are the one-term and two-term corrections (q1 and q2), and the
    columns are the subgroup and its complement. The third result is the share of resamples
    that found a subgroup.
    """
    observed, _ = search.trial.effects(inside, search.trial.everyone, search.efron)
    task = partial(_resampled, search, inside, observed)
    counts, found = zip(*resample(task, count, rng, label="Bootstrap", **options), strict=True)
    q = np.array([np.full((2, 2), np.nan) if each is None else each for each in found])
    n_found = sum(each is not None for each in found)

    beta = np.empty((2, 2))
    se = np.empty((2, 2))
    drawn = np.array(counts)
    # Only q2 is recommended, so a user is warned about q2 alone.
    for which, group in np.ndindex(2, 2):
        estimate, error, _, _ = jackknife(drawn, q[:, which, group], loud=which == 1)
        beta[which, group] = estimate
        se[which, group] = error

    lost = n_found - int(np.isfinite(q[:, 1]).all(axis=1).sum())
    if n_found < 2:
        warn(
            f"{n_found} of {count} resamples found a subgroup: too few for a corrected estimate. "
            "Raise n_bootstrap."
        )
    elif lost:
        warn(
            f"{lost} of the {n_found} resamples that found a subgroup had no finite hazard ratio "
            "in it or its complement, and are left out of that correction. Raise min_events."
        )
    return beta, se, n_found / count


def _permuted(search: SubgroupSearch, rng: np.random.Generator) -> float:
    """Shuffle the arms, search again, and return the z of the subgroup selected."""
    shuffle = search.trial.sets.shuffle(rng)
    trial = replace(search.trial, treated=search.trial.treated[shuffle])
    return strength(trial, search.winner(trial, trial.everyone, rng), search.efron)


def permutation_test(
    search: SubgroupSearch, observed: float, count: int, rng: np.random.Generator, **options: Any
) -> float:
    """The P value of the `observed` Wald z, from repeating the search with permuted arms."""
    null = resample(partial(_permuted, search), count, rng, label="Permutations", **options)
    return float(permutation_p(observed, null))


def held_out(search: SubgroupSearch, cv: Any, rng: np.random.Generator) -> tuple[Floats, float]:
    """Cross-validate the search once.

    Returns the share of each row's test folds that put it in the subgroup (NaN if it is never
    tested), and the share of all folds that find a subgroup.
    """
    folds = make_folds(cv, search.trial.sets, rng)
    trial = search.trial
    votes = np.zeros(len(trial.treated))
    found = 0
    for train, test in zip(folds.train, folds.test, strict=True):
        winner = search.winner(trial, np.flatnonzero(train), rng)
        if winner is not None:
            votes += winner & test
            found += 1
    with np.errstate(invalid="ignore"):
        return votes / folds.test.sum(axis=0), found / len(folds)


def stability(
    search: SubgroupSearch, inside: Bools, sign: int, runs: list[tuple[Floats, float]]
) -> tuple[pd.DataFrame, Floats]:
    """The table `stability_`, and each sorted row's mean held-out membership.

    `runs` has one result of `held_out` for each cross-validation. Each gives a row of the
    table, which compares its held-out subgroup with `inside`, the one found on all rows.
    """
    table = []
    for share, found in runs:
        tested = np.flatnonzero(np.isfinite(share))
        held = share >= 0.5
        n_in_both = np.sum(held & inside)
        n_in_rule = inside[tested].sum()
        beta, _ = search.trial.effects(held, tested, search.efron)
        hr, hr_complement = np.exp(sign * beta)
        table.append(
            {
                "found": found,
                "n": held.sum(),
                "sensitivity": n_in_both / n_in_rule if n_in_rule else np.nan,
                "ppv": n_in_both / held.sum() if held.any() else np.nan,
                "agreement": np.mean((held == inside)[tested]),
                "hr": hr,
                "hr_complement": hr_complement,
            }
        )
    membership = pd.DataFrame([share for share, _ in runs]).mean().to_numpy()
    return pd.DataFrame(table).rename_axis("repeat"), membership
