"""Checks on the settings of `ForestSearch`."""

from dataclasses import replace

from survkit._support._errors import DataError, check_choice, check_count, check_number, is_efron
from survkit._support._types import Fitted
from survkit.data._sample import Trial
from survkit.forest._cuts import check_size, read_cuts
from survkit.forest._selection import SubgroupSearch


def check_settings(given: Fitted, trial: Trial) -> SubgroupSearch:
    """Turn the settings into a search for harm, swapping the arms if benefit is sought."""
    check_choice("direction", given.direction, ("harm", "benefit"))
    check_choice("select", given.select, ("consistency", "largest", "smallest", "interaction"))
    check_choice("closed_form", given.closed_form, (False, True))
    check_count("n_bootstrap", given.n_bootstrap)
    check_count("n_permutations", given.n_permutations)
    check_count("n_repeats", given.n_repeats, 1)
    if isinstance(given.cuts, str) and given.cuts == "grf":
        trial.sets.refuse('cuts="grf"', instead='Use cuts="auto"')
        if trial.adjusting is not None:
            raise DataError('cuts="grf" cannot adjust. Use cuts="auto".')
    benefit = given.direction == "benefit"

    def threshold(name: str) -> float:
        """Check a hazard ratio setting; for benefit, invert it if it is below 1."""
        ratio = check_number(name, getattr(given, name), 0.001, 1000)
        return max(ratio, 1 / ratio) if benefit else ratio

    tree_depth = check_count("tree_depth", given.tree_depth, 1, 3)
    search = SubgroupSearch(
        trial=replace(trial, treated=~trial.treated) if benefit else trial,
        cuts=read_cuts(given.cuts, trial.X, trial.columns),
        tree_depth=tree_depth if given.cuts == "grf" else 0,
        horizon_fraction=check_number("horizon_fraction", given.horizon_fraction, 0, 1, ends="(]"),
        max_factors=check_count("max_factors", given.max_factors, 1),
        max_combinations=check_count("max_combinations", given.max_combinations, 1),
        min_size=check_count("min_size", given.min_size, 1),
        min_events=check_count("min_events", given.min_events),
        screen_hr=threshold("screen_hr"),
        split_hr=threshold("split_hr"),
        consistency=check_number("consistency", given.consistency, 0, 1),
        n_splits=check_count("n_splits", given.n_splits, 1, 10**7),
        closed_form=bool(given.closed_form),
        select=given.select,
        efron=is_efron(given.ties),
    )
    check_size(search.cuts, search.max_factors, search.max_combinations)
    return search
