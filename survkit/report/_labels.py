"""The methods' settings in words, for the report and the workbench alike."""

from typing import Any

_STATISTICS = {
    "lrt": "the log-rank statistic",
    "chs": "the cumulative hazard",
    "lhr": "the hazard ratio",
    "cer": "the concordance",
}
# By setting: its label, and the words for any values that are codes.
_LABELS: dict[str, tuple[str, dict[Any, str]]] = {
    "a": ("Weight of the joint model", {}),
    "adjust": ("Factors allowed for", {}),
    "alpha": ("Dependence for the score", {}),
    "by": ("Groups", {None: "the treatment's arms"}),
    "closed_form": ("Approximate the splits", {}),
    "consistency": ("Share of splits that must agree", {}),
    "control": ("Control group", {None: "automatic"}),
    "cv": ("Folds", {}),
    "d0": ("Constant added to standard errors", {}),
    "direction": ("Look for", {"harm": "harm, or less benefit", "benefit": "more benefit"}),
    "directions": ("Ends to peel from", {}),
    "fdr": ("False discovery rate, if that sets the bound", {}),
    "gamma": (
        "Bound on the score",
        {"gcv": "generalised cross-validation", "fdr": "set by the false discovery rate"},
    ),
    "gammas": ("Bounds tried", {None: "automatic"}),
    "hazard": (
        "Competing events",
        {"cause": "censored (cause-specific)", "subdistribution": "kept (Fine and Gray)"},
    ),
    "horizon_fraction": ("Trees' horizon, as a share", {}),
    "max_combinations": ("Most rules allowed", {}),
    "max_covariates": ("Most covariates", {}),
    "max_factors": ("Most conditions in a rule", {}),
    "min_events": ("Fewest events in each arm", {}),
    "min_size": ("Fewest patients in a subgroup", {}),
    "min_support": ("Smallest group, as a share", {}),
    "n_bootstrap": ("Resamples to correct the ratio", {}),
    "n_boxes": ("Most groups", {}),
    "n_permutations": ("Random draws for the P value", {}),
    "n_repeats": ("Repeats of the folds", {}),
    "n_splits": ("Splits of each candidate", {}),
    "one_se": ("Prefer fewer steps", {}),
    "peel_by": ("Each step tries to raise", _STATISTICS),
    "peel_fraction": ("Share removed at a step", {}),
    "primsrc_compatible": ("Follow the PRIMsrc package", {}),
    "probability": ("Survival for the time end point", {}),
    "random_state": ("Seed", {}),
    "risk": ("Look for", {"high": "high risk", "low": "low risk"}),
    "screen_hr": ("Hazard ratio to be a candidate", {}),
    "select": (
        "Subgroup to keep",
        {
            "consistency": "the most consistent",
            "largest": "the largest",
            "smallest": "the smallest",
            "interaction": "the most unlike the rest",
        },
    ),
    "splines": ("Numbers fitted as curves", {"auto": "those that need one"}),
    "split_hr": ("Hazard ratio in both halves", {}),
    "test": ("Test of each gene", {"score": "score test", "wald": "Wald test"}),
    "threshold": ("P value to keep a gene", {}),
    "ties": ("Tied times", {"efron": "Efron's method", "breslow": "Breslow's method"}),
    "tune_by": ("Steps are chosen by", _STATISTICS),
    "unpenalized": ("Factors allowed for", {}),
    "weights": (
        "Weights",
        {
            "beta": "each test's estimate of the effect",
            "z": "test statistics",
            None: "those of the test",
        },
    ),
}
_VALUES = {"cv": "cross-validated", "auto": "automatic", None: "none"}


def label(setting: str) -> str:
    """A setting's name in words."""
    if setting not in _LABELS:
        return setting.replace("_", " ").capitalize()
    words, _ = _LABELS[setting]
    return words


def value_text(setting: str, value: Any) -> str:
    """A setting's value in words."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str | None):
        _, codes = _LABELS.get(setting, ("", {}))
        return (_VALUES | codes).get(value, str(value))
    if isinstance(value, list | tuple):
        if setting == "cv":
            return f"{len(value)}, given by row"
        return ", ".join(map(str, value)) or "none"
    return str(value)
