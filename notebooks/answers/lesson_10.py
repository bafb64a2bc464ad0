"""Answers and likely mistakes for lesson 10."""

from survkit._exercises import Answer, Mistake

EXERCISES = {
    1: [
        Answer(
            "age_of_13",
            0.0067697,
            "Give `subgroup_effects` all of `prostate.X`, and its table to `p_values`.",
            [
                Mistake(
                    "age_of_13 = all_13.p_interaction['age']",
                    0.00052075,
                    "That is the P before adjustment. Read `p_adjusted`.",
                ),
                Mistake(
                    "age_of_13 = tests.p_adjusted['age']",
                    0.002083,
                    "That adjusts for only four variables. Use every column.",
                ),
            ],
        ),
        Answer(
            "bm_of_13",
            0.18717,
            "Read `p_adjusted` for `bm`, from the table of all the columns.",
            [
                Mistake(
                    "bm_of_13 = 13 * all_13.p_interaction['bm']",
                    0.20277,
                    "That is Bonferroni's rule. Holm's multiplies only the smallest P by 13.",
                ),
                Mistake(
                    "bm_of_13 = tests.p_adjusted['bm']",
                    0.046792,
                    "That is from the short list. Use every column.",
                ),
            ],
        ),
    ],
    2: [
        Answer(
            "gain_low_risk",
            0.028902,
            "Raise the survival to the power of the hazard ratio, and subtract the untreated "
            "survival.",
            [
                Mistake(
                    "gain_low_risk = 0.9**0.7",
                    0.9289,
                    "That is the survival when treated. Subtract the survival when not.",
                ),
                Mistake(
                    "gain_low_risk = 100 * gain_low_risk",
                    2.8902,
                    "Give a probability, not a percentage.",
                ),
            ],
        ),
        Answer(
            "gain_high_risk",
            0.12655,
            "Do the same with the second patient's survival.",
            [
                Mistake(
                    "gain_high_risk = 0.6 - 0.7 * 0.6",
                    0.18,
                    "That multiplies the risk by the ratio, which multiplies the hazard. Use "
                    "the power.",
                ),
                Mistake(
                    "gain_high_risk = 0.4 * 0.7 - 0.4",
                    -0.12,
                    "The hazard ratio is an exponent of the survival, not a factor.",
                ),
            ],
        ),
    ],
    3: [
        Answer(
            "events_overall",
            246.51,
            "Set the absolute log hazard ratio equal to 2.8 times the square root of 4/d, and "
            "solve for d.",
            [
                Mistake(
                    "events_overall = 4 * (2.8 / 0.7) ** 2",
                    64.0,
                    "Use the logarithm of the hazard ratio.",
                ),
                Mistake(
                    "events_overall = 4 * (2.8 / np.log10(0.7)) ** 2",
                    1307.0,
                    "Use the natural logarithm.",
                ),
            ],
        ),
        Answer(
            "events_interaction",
            986.03,
            "Find the variance in one subgroup, and then that of the difference between two.",
            [
                Mistake(
                    "events_interaction = 2 * events_overall",
                    493.02,
                    "Two things raise the variance: each subgroup has half the events, and a "
                    "difference adds two variances.",
                ),
                Mistake(
                    "events_interaction = events_overall",
                    246.51,
                    "That is for one ratio in everyone. The interaction is a difference of two "
                    "estimates.",
                ),
            ],
        ),
    ],
}
