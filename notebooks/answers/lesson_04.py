"""Answers and likely mistakes for lesson 04."""

from survkit._exercises import Answer, Mistake

EXERCISES = {
    1: [
        Answer(
            "gamma_max",
            0.50556,
            "Zero wins as soon as it is feasible. How wide must the band be to hold "
            "the scores there?",
            [
                Mistake(
                    "gamma_max = score_and_information(np.zeros(2))[0].min()",
                    0.42222,
                    "That band holds one score at zero, but it must hold both.",
                ),
                Mistake(
                    "gamma_max = np.abs(score_and_information(np.zeros(2))[0]).sum()",
                    0.92778,
                    "The norm adds up the coefficients, but the band bounds each score by itself.",
                ),
                Mistake(
                    "gamma_max = score_and_information(np.zeros(2))[1].max()",
                    0.64148,
                    "That comes from the information J. The function returns the scores first.",
                ),
            ],
        )
    ],
    2: [
        Answer(
            "shared",
            {"AL080059", "NM_000436", "NM_001204", "NM_001216", "NM_003315"},
            "Fit both models to `breast.X` and `breast.y` at the same γ, and intersect "
            "their `selected_`.",
            [
                Mistake(
                    "shared = set(selector.selected_) | set(lasso.selected_)",
                    {
                        "AF052162",
                        "AF201951",
                        "AL080059",
                        "AL122101",
                        "Contig20217_RC",
                        "Contig25991",
                        "Contig32125_RC",
                        "Contig35251_RC",
                        "Contig36879_RC",
                        "Contig47405_RC",
                        "Contig48328_RC",
                        "Contig51749_RC",
                        "Contig55725_RC",
                        "Contig63102_RC",
                        "NM_000436",
                        "NM_001204",
                        "NM_001216",
                        "NM_003315",
                        "NM_003748",
                        "NM_004163",
                        "NM_004626",
                        "NM_012214",
                        "NM_018401",
                        "NM_020386",
                    },
                    "Those are the genes that either selects. Intersect with `&`.",
                ),
                Mistake(
                    "shared = set(selector.selected_ and lasso.selected_)",
                    {
                        "AF052162",
                        "AF201951",
                        "AL080059",
                        "Contig20217_RC",
                        "Contig25991",
                        "Contig32125_RC",
                        "Contig35251_RC",
                        "Contig47405_RC",
                        "Contig48328_RC",
                        "NM_000436",
                        "NM_001204",
                        "NM_001216",
                        "NM_003315",
                        "NM_003748",
                        "NM_012214",
                    },
                    "That is the lasso's whole list: `and` gives its second operand. Use "
                    "`&` on two sets.",
                ),
            ],
        )
    ],
    3: [
        Answer(
            "p_same",
            3.2108e-43,
            "Give `noise.y`, and what `by_gcv` predicts for `noise.X`.",
            [
                Mistake(
                    "p_same = dantzig.likelihood_ratio_p(fresh.y, by_gcv.predict(fresh.X))",
                    0.18466,
                    "Those are the new patients. Use the ones that the model was fitted to.",
                ),
            ],
            within=0.01,
        ),
        Answer(
            "p_new",
            0.18466,
            "Give `fresh.y`, and what `by_gcv` predicts for `fresh.X`. Do not fit it again.",
            [
                Mistake(
                    "p_new = dantzig.likelihood_ratio_p(noise.y, by_gcv.predict(fresh.X[:100]))",
                    0.99398,
                    "The predictions and the outcomes must belong to the same patients.",
                ),
                Mistake(
                    "p_new = by_gcv.score(fresh.X, fresh.y)",
                    0.48532,
                    "`score` gives the c-index, not a P value.",
                ),
            ],
            within=0.01,
        ),
    ],
    4: [
        Answer(
            "weighted",
            [0.65595, 0.0],
            "Give `plain.dantzig` the markers, their times and events, γ = 0.2, and a `cost` "
            "that lists a's weight and then b's.",
            [
                Mistake(
                    "weighted = plain.dantzig(markers, range(1, 7), [1] * 6, 0.2, cost=3)",
                    [0.41610, 0.12642],
                    "Equal costs leave the answer as it was. Give each marker its own.",
                ),
                Mistake(
                    "weighted = plain.dantzig(markers, range(1, 7), [1] * 6, 0.2, cost=[3, 1])",
                    [0.072227, 0.90326],
                    "That makes a the costly marker. The costs follow the order of the columns.",
                ),
            ],
        )
    ],
}
