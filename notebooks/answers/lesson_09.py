"""Answers and likely mistakes for lesson 09."""

from survkit._exercises import Answer, Mistake

EXERCISES = {
    1: [
        Answer(
            "c_halved",
            0.85714,
            "Give `survkit.concordance` the table `five` and the new risks.",
            [
                Mistake(
                    "c_halved = c_halved / 2",
                    0.42857,
                    "The c-index does not scale with the risks. Has any pair changed its order?",
                ),
                Mistake(
                    "c_halved = survkit.concordance(outcome, 1 - halved)",
                    0.14286,
                    "You gave the chance of staying well. Higher must mean riskier.",
                ),
            ],
        ),
        Answer(
            "brier_halved",
            0.26,
            "Repeat the weighted mean above, with the new risks and the same weights.",
            [
                Mistake(
                    "brier_halved = np.mean(((five.time <= 5) - halved) ** 2)",
                    0.3575,
                    "That counts B as a relapse. Use the weights.",
                ),
                Mistake(
                    "brier_halved = np.mean(weight * (five.event - halved) ** 2)",
                    0.39333,
                    "D relapsed after the horizon. At five years she was well.",
                ),
                Mistake(
                    "brier_halved = brier",
                    0.17333,
                    "That is the first model's score. Halve the risks.",
                ),
            ],
        ),
    ],
    2: [
        Answer(
            "c_back",
            0.65934,
            "Give `validate` the GBSG data first, and Rotterdam's as `external`.",
            [
                Mistake(
                    "c_back = judged.c_index['external']",
                    0.65802,
                    "That is the Rotterdam model in GBSG. Swap the two studies.",
                ),
                Mistake(
                    "c_back = back.c_index['cross_validated']",
                    0.6606,
                    "That judges GBSG's own women. Read the row `external`.",
                ),
                Mistake(
                    "c_back = back.c_index['apparent']",
                    0.66527,
                    "That is the fit to the training patients. Read the row `external`.",
                ),
            ],
        ),
        Answer(
            "slope_back",
            0.8986,
            "Read `calibration_slope` in the row for the other study.",
            [
                Mistake(
                    "slope_back = back.calibration_slope['apparent']",
                    1.0,
                    "A Cox model always has that slope on its own patients. Read the row "
                    "`external`.",
                ),
                Mistake(
                    "slope_back = judged.calibration_slope['external']",
                    1.052,
                    "That is the Rotterdam model's slope. Swap the two studies.",
                ),
            ],
        ),
    ],
    3: [
        Answer(
            "ridge_gain",
            0.092619,
            "Put the clinical model first, keep the settings given, and read `difference`.",
            [
                Mistake(
                    "ridge_gain = ridge.c_index['ridge']",
                    0.75796,
                    "That is ridge's own c-index. The gain is in `difference`.",
                ),
                Mistake(
                    "ridge_gain = -ridge_gain",
                    -0.092619,
                    "The sign is reversed. Put the clinical model first.",
                ),
            ],
            within=0.01,
        ),
        Answer(
            "ridge_lower",
            -0.0085229,
            "Read the lower limit of the difference, in ridge's row.",
            [
                Mistake(
                    "ridge_lower = ridge.c_lower['ridge']",
                    0.65776,
                    "That is the limit of ridge's own c-index. The gain's is `lower`.",
                ),
            ],
            within=0.01,
        ),
    ],
    4: [
        Answer(
            "c_corrected",
            0.75861,
            "Give `optimism` the model, all of `nki.X` and `nki.y`, and subtract it from `richer`.",
            [
                Mistake(
                    "c_corrected = gene_optimism",
                    0.070578,
                    "That is the optimism itself. Subtract it from the apparent c-index.",
                ),
                Mistake(
                    "c_corrected = richer + gene_optimism",
                    0.89976,
                    "The apparent c-index is too high already. Subtract the optimism.",
                ),
            ],
            within=0.01,
        )
    ],
}
