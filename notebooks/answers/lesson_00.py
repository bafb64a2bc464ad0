"""Answers and likely mistakes for lesson 00."""

from survkit._exercises import Answer, Mistake

EXERCISES = {
    1: [
        Answer(
            "proper",
            0.49164,
            "In the Kaplan-Meier table, take the last row whose time is at most 60.",
            [
                Mistake(
                    "proper = survkit.kaplan_meier(gbsg.y).survival[60]",
                    0.93837,
                    "That is row 60 of the table. Select by the column `time`.",
                ),
                Mistake(
                    "proper = survkit.kaplan_meier(gbsg.y).query('time <= 5').survival.iloc[-1]",
                    0.99405,
                    "The times are in months, not years.",
                ),
                Mistake(
                    "proper = (gbsg.time > 60).mean()",
                    0.17638,
                    "The share still followed counts every earlier censoring as an event.",
                ),
            ],
        ),
        Answer(
            "dropped",
            0.046823,
            "Give `kaplan_meier` only the rows of `gbsg.y` where `gbsg.event` is true.",
            [
                Mistake(
                    "known = gbsg.y[gbsg.event | (gbsg.time > 60)]\n"
                    "dropped = survkit.kaplan_meier(known).query('time <= 60').survival.iloc[-1]",
                    0.29803,
                    "Drop every censored woman, even one who was censored after 60 months.",
                ),
            ],
        ),
    ],
    2: [
        Answer(
            "breslow",
            1.475,
            "Change only the last factor of the likelihood, and find the top as before.",
            [
                Mistake(
                    "breslow = beta[likelihood.argmax()]",
                    1.677,
                    "That is Efron's estimate. Take nothing out of the last denominator.",
                ),
                Mistake(
                    "breslow = (r / (3 * r + 3) * r / (r + 3) ** 2).max()",
                    0.021824,
                    "That is the height of the top. Find the β at which it stands.",
                ),
                Mistake(
                    "breslow = (r / (3 * r + 3) * r / (r + 3) ** 2).argmax()",
                    3475,
                    "That is a position in the grid. Look it up in `beta`.",
                ),
                Mistake(
                    "breslow = r[(r / (3 * r + 3) * r / (r + 3) ** 2).argmax()]",
                    4.371,
                    "That is the hazard ratio. Give its logarithm, β.",
                ),
            ],
        )
    ],
    3: [
        Answer(
            "early",
            1.9788,
            "Keep every woman. Cap the times at 24, and count only the events up to then.",
            [
                Mistake(
                    "capped = survkit.make_y(np.minimum(gbsg.time, 24), gbsg.event)\n"
                    "early = survkit.cox_regression(both, capped).hr['grade_3']",
                    1.3471,
                    "You moved the later events to month 24. They must become censorings.",
                ),
                Mistake(
                    "rows = gbsg.time <= 24\n"
                    "early = survkit.cox_regression(both[rows], gbsg.y[rows]).hr['grade_3']",
                    1.5048,
                    "You dropped the women with later times. They belong in the risk sets.",
                ),
                Mistake(
                    "early = survkit.cox_regression(both, short).beta['grade_3']",
                    0.68249,
                    "That is the log hazard ratio. Take the column `hr`.",
                ),
                Mistake(
                    "early = survkit.cox_regression(both[['grade_3']], short).hr['grade_3']",
                    2.0202,
                    "Keep the therapy in the model too.",
                ),
            ],
        )
    ],
    4: [
        Answer(
            "strongest",
            "nodes",
            "Give the name of the column with the largest absolute value of c - 0.5.",
            [
                Mistake(
                    "strongest = c_index.idxmin()",
                    "pgr",
                    "That column is the farthest below 0.5. Look above 0.5 as well.",
                ),
                Mistake(
                    "strongest = (c_index - 0.5).abs().idxmin()",
                    "meno",
                    "That column is the nearest to 0.5, so it predicts least.",
                ),
            ],
        )
    ],
}
