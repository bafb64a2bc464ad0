"""Answers and likely mistakes for lesson 08."""

from survkit._exercises import Answer, Mistake

EXERCISES = {
    1: [
        Answer(
            "per_decade",
            0.9229,
            "Divide the year by ten, fit it to `myeloma.y`, and take the column `hr`.",
            [
                Mistake(
                    "per_decade = survkit.cox_regression(myeloma.X, myeloma.y).hr['year']",
                    0.99201,
                    "That is the ratio for one year. Divide the column by ten first.",
                ),
                Mistake(
                    "per_decade = survkit.cox_regression(decades, myeloma.y).beta['year']",
                    -0.080233,
                    "That is the log hazard ratio. Take the column `hr`.",
                ),
                Mistake(
                    "per_decade = per_decade_naive",
                    0.82516,
                    "That ignores entry. Use the whole of `myeloma.y`.",
                ),
            ],
        ),
        Answer(
            "per_decade_naive",
            0.82516,
            "Fit the same column to only the fields `event` and `time` of `myeloma.y`.",
            [
                Mistake(
                    "per_decade_naive = per_decade",
                    0.9229,
                    "That still allows for entry. Keep only the fields `event` and `time`.",
                ),
                Mistake(
                    "per_decade_naive = survkit.cox_regression(decades, "
                    "survkit.make_y(myeloma.time - myeloma.entry, myeloma.event)).hr['year']",
                    0.90861,
                    "That restarts the clock at entry. Keep the times from diagnosis.",
                ),
            ],
        ),
    ],
    2: [
        Answer(
            "chi2_stratified",
            7.3645,
            "Give `logrank` the whole of `ovarian.y` and the column `debulk`, and take `chi2`.",
            [
                Mistake(
                    "chi2_stratified = survkit.logrank(ovarian.y[['event', 'time']], "
                    "ovarian.X['debulk']).chi2",
                    10.315,
                    "That throws the studies together. The strata are a field of `ovarian.y`.",
                ),
                Mistake(
                    "chi2_stratified = survkit.logrank(ovarian.y, ovarian.X['debulk']).z",
                    2.7138,
                    "That is z. The chi-square is its square.",
                ),
            ],
        ),
        Answer(
            "chi2_without_16",
            35.516,
            "Select the same rows of `ovarian.y` and of the column, by `ovarian.strata`.",
            [
                Mistake(
                    "chi2_without_16 = survkit.logrank(ovarian.y[~kept], "
                    "ovarian.X['debulk'][~kept]).chi2",
                    5.3858,
                    "That is study 16 alone. Keep the other three.",
                ),
                Mistake(
                    "chi2_without_16 = survkit.logrank(ovarian.y[kept][['event', 'time']], "
                    "ovarian.X['debulk'][kept]).chi2",
                    38.056,
                    "The three that remain should still be strata.",
                ),
            ],
        ),
    ],
    3: [
        Answer(
            "dementia_risk",
            0.29129,
            "Select the rows of the cohort's `y` by their score, and use `risk_by`.",
            [
                Mistake(
                    "dementia_risk = risk_by(paquid.y, 10)",
                    0.14827,
                    "That is the whole cohort. Keep only the low scores.",
                ),
                Mistake(
                    "dementia_risk = risk_by(paquid.y[paquid.X['DSST'] < 19], 10)",
                    0.29766,
                    "A score of exactly 19 belongs in the group.",
                ),
                Mistake(
                    "dementia_risk = dementia_naive",
                    0.38364,
                    "That censors the deaths. Load the data with `competing=True`.",
                ),
            ],
        ),
        Answer(
            "dementia_naive",
            0.38364,
            "Use the same rows, with only the fields `event` and `time`.",
            [
                Mistake(
                    "dementia_naive = 1 - dementia_naive",
                    0.61636,
                    "That is the Kaplan-Meier survival. Take it from one.",
                ),
                Mistake(
                    "dementia_naive = dementia_risk",
                    0.29129,
                    "That still treats death as competing. Keep only the fields `event` and "
                    "`time`.",
                ),
            ],
        ),
    ],
}
