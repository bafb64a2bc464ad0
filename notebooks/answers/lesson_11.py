"""Answers and likely mistakes for lesson 11."""

from survkit._exercises import Answer, Mistake

EXERCISES = {
    1: [
        Answer(
            "efficiency",
            0.59346,
            "Fit one model to the marker, and another to `marker > marker.median()`.",
            [
                Mistake("efficiency = z_split / z_number", 0.77037, "Square the ratio."),
                Mistake(
                    "efficiency = (z_number / z_split) ** 2",
                    1.6850,
                    "That is upside down. The split goes on top.",
                ),
            ],
        ),
    ],
    2: [
        Answer(
            "narrow",
            [2.22, 2.87],
            "Keep the cuts, which are the index of `statistic`, whose statistic is at most 3.84.",
            [
                Mistake(
                    "narrow = [kept.min(), kept.max()]",
                    [2.18, 3.07],
                    "That is the range for the limit of 7.35.",
                ),
                Mistake(
                    "narrow = [statistic.index.min(), statistic.index.max()]",
                    [1.01, 4.49],
                    "Those are all the cuts that were tried. Keep only those under the limit.",
                ),
            ],
        ),
    ],
    3: [
        Answer(
            "false_share",
            0.056008,
            "Divide the path's `expected_false` by its `n_selected`.",
            [
                Mistake(
                    "false_share = path.expected_false",
                    0.33605,
                    "That is the number of false genes. Divide it by the length of the list.",
                ),
                Mistake(
                    "false_share = 1 - path.expected_false / path.n_selected",
                    0.94399,
                    "That is the share that is not noise.",
                ),
            ],
            within=0.01,
        ),
    ],
}
