"""Answers and likely mistakes for lesson 06."""

from survkit._exercises import Answer, Mistake

EXERCISES = {
    1: [
        Answer(
            "looser",
            [0.042376, 313, 0.29869],
            "Give `survkit.DantzigCox` the new γ, and fit it to all of `X` and `y`.",
            [
                Mistake(
                    "looser = survkit.DantzigCox(dantzig.gamma_ * 2).fit(X, y)",
                    [0.1695, 313, 0.29869],
                    "A larger γ selects fewer columns. Halve it.",
                ),
                Mistake(
                    "looser = survkit.DantzigCox(dantzig.gamma_ / 2).fit(X[clinical], y)",
                    [0.042376, 13, 0.29869],
                    "Fit it to every column, the imaging features too.",
                ),
            ],
            read=lambda fit: [fit.gamma_, len(fit.coef_), fit.gamma_max_],
        )
    ],
    2: [
        Answer(
            "planned_hr",
            1.5631,
            "Give `survkit.cox_regression` the arms and the outcomes of the rule's "
            "members, and read `hr`.",
            [
                Mistake(
                    "planned_hr = planned.beta['drug']",
                    0.44668,
                    "That is the log hazard ratio. Read the column `hr`.",
                ),
                Mistake(
                    "planned_hr = survkit.cox_regression(cohort.treatment[:, None], y).hr.item()",
                    0.92642,
                    "That is the whole trial. Keep only the rows inside the rule.",
                ),
                Mistake(
                    "planned_hr = survkit.cox_regression(pd.DataFrame({'in': "
                    "harmed}), y).hr.item()",
                    3.1823,
                    "That compares the subgroup with everyone else. Compare the arms within it.",
                ),
                Mistake(
                    "rows = truth['harm_rule'].contains(fresh.X)\n"
                    "planned_hr = survkit.cox_regression(fresh.treatment[rows, None], "
                    "fresh.y[rows]).hr.item()",
                    1.9937,
                    "Those are the fresh patients. Use our 800.",
                ),
            ],
        )
    ],
    3: [
        Answer(
            "loss",
            0.01549,
            "Fit to `X[clinical]`, and subtract its `score` on the fresh patients from "
            "that of `dantzig`.",
            [
                Mistake(
                    "loss = cheap.score(fresh.X, fresh.y) - dantzig.score(fresh.X, fresh.y)",
                    -0.01549,
                    "Subtract the other way round: the full model's c-index comes first.",
                ),
                Mistake(
                    "loss = dantzig.score(X, y) - cheap.score(X, y)",
                    0.019154,
                    "Those patients trained both models. Score the fresh ones.",
                ),
                Mistake(
                    "cheap = survkit.DantzigCox(dantzig.gamma_).fit(X[clinical], y)\n"
                    "loss = dantzig.score(fresh.X, fresh.y) - cheap.score(fresh.X, fresh.y)",
                    0.018872,
                    'The bound depends on the number of columns. Pass "theory" again.',
                ),
            ],
            within=0.01,
        )
    ],
    4: [
        Answer(
            "two_years",
            [800, 230],
            "Keep the rows of `visits` up to month 24, and give them to "
            "`survkit.SurvivalData.from_frame` with `**roles`.",
            [
                Mistake(
                    "two_years = "
                    "survkit.SurvivalData.from_frame(visits[visits.Month < 24], **roles)",
                    [800, 191],
                    "Keep the visit at month 24 too.",
                ),
                Mistake(
                    "short = visits[visits.groupby('RID').Month.transform('max') <= 24]\n"
                    "two_years = survkit.SurvivalData.from_frame(short, **roles)",
                    [368, 230],
                    "You dropped the patients who were followed for longer. Drop only "
                    "their later visits.",
                ),
                Mistake(
                    "two_years = survkit.SurvivalData.from_frame(visits, **roles)",
                    [800, 366],
                    "That is the whole follow-up. Drop the later visits before you read.",
                ),
            ],
            read=lambda data: [len(data.y), data.event.sum()],
        )
    ],
}
