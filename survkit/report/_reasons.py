"""Why each setting matters, for the comment above it in a notebook."""

# A method's settings that are written out even at their defaults, since each is a real decision.
ALWAYS_SHOWN = frozenset(
    {"adjust", "direction", "gamma", "hazard", "max_factors", "min_size", "min_support"}
    | {"peel_fraction", "risk", "select", "splines", "threshold", "unpenalized"}
)

REASONS = {
    # Reading
    "time": "How long each patient was followed, or the dates between which she was.",
    "event": "The column that says how follow-up ended.",
    "event_value": "What marks the event. The wrong value can reverse every result.",
    "competing_value": "Endings that rule the event out, and so are not mere censoring.",
    "censor_time": "The last contact, for those who had no event.",
    "entry": "When observation began. Before that, no event could have been recorded.",
    "strata": "Patients are compared only with others of the same stratum.",
    "treatment": "The trial's arms. This column is then not a covariate.",
    "treated_value": "The other arm is the control, with which this one is compared.",
    "covariates": (
        "List only what was known when follow-up began. None takes every usable column, and makes "
        "any finding provisional."
    ),
    "exclude": "Columns that are no covariates, such as those recorded during follow-up.",
    "categorical": (
        "Codes that look like numbers but are categories. In {column: [levels]}, the first level "
        "is the reference."
    ),
    "missing": (
        '"keep" keeps a patient who lacks a covariate, and the report allows for the gap. "drop" '
        'leaves her out, and "raise" refuses the file.'
    ),
    "na_values": "Marks that mean a missing value.",
    "id": "Identifies patients, so that none is counted twice.",
    "join": "More tables, matched by the identifier.",
    "where": "Only these rows are analysed.",
    "repeated": "What a patient's several rows are.",
    "landmark": "The clock starts here, among those still at risk. This avoids immortal time.",
    "time_unit": "The unit of time, such as 'months'.",
    "clinical": "Whether the clinical columns stay beside the genes.",
    # Methods
    "adjust": "Known factors. A finding must add to these, and cannot just stand in for them.",
    "unpenalized": "Known factors, which always stay in the model. The rest must add to them.",
    "splines": 'Numbers that may act in a curve. "auto" takes those for which a line is wrong.',
    "hazard": (
        'Matters only if events compete: "cause" asks about the rate of the event, and '
        '"subdistribution" about how many have it.'
    ),
    "risk": "Which end of the risk to search. Decide before you look.",
    "min_support": "The smallest share of the patients that would be worth calling a group.",
    "peel_fraction": "The share removed at each step. Smaller is more thorough, and slower.",
    "threshold": "The P value at which a gene is kept. Of a list, cross-validation picks one.",
    "test": "The test of each gene. The score test is quicker, and gives nearly the same.",
    "weights": "Estimates of the effect suit columns in different units; test statistics do not.",
    "gamma": (
        'A larger bound selects fewer genes. "cv" chooses it to predict best, and "fdr" for a list '
        "that is mostly real."
    ),
    "fdr": 'With gamma="fdr", the share of noise genes that the list may be expected to hold.',
    "alpha": "The dependence for the combined score. The report covers the whole range anyway.",
    "direction": "One run tests one direction, so decide before you look.",
    "select": "Which of the candidate subgroups is named.",
    "max_factors": "The most conditions in a rule. Each one more multiplies the rules searched.",
    "min_size": "A smaller subgroup would be too uncertain to act on.",
    "n_bootstrap": "Resamples that correct the subgroup's hazard ratio for the search.",
    # The check
    "by": "The column of the groups. None compares the treatment's arms.",
    "cv": "Each fold is held out in turn, and judged by a fit that has not seen it.",
    "n_permutations": "Draws of the outcomes under no effect, for a P value. 0 skips that test.",
    "random_state": "Fixes the folds and the draws. A result that changes with it is fragile.",
    "event_name": "What the report calls the event, such as 'death'.",
}
