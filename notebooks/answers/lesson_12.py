"""Answers and likely mistakes for lesson 12."""

from survkit._exercises import Answer, Mistake

EXERCISES = {
    1: [
        Answer(
            "gain_at_5",
            0.10199,
            "Give `survival_summary` the arms and `horizon=5`, and subtract the two `rmst`.",
            [
                Mistake("gain_at_5 = gain", 0.14929, "That is over ten years. Set `horizon=5`."),
                Mistake(
                    "gain_at_5 = -gain_at_5",
                    -0.10199,
                    "That is the wrong way round. Subtract the placebo arm.",
                ),
            ],
        ),
    ],
    2: [
        Answer(
            "pooled_se",
            0.22913,
            "Find W and B, which are both variances, then T, and take its square root.",
            [
                Mistake(
                    "pooled_se = np.sqrt(0.15**2 + 1.2 * estimates.var())",
                    0.21564,
                    "B is a sample variance, which divides by m - 1. In numpy, pass `ddof=1`.",
                ),
                Mistake(
                    "pooled_se = np.sqrt(0.15**2 + estimates.var(ddof=1))",
                    0.21794,
                    "Multiply B by 1 + 1/m, which allows for the small number of imputations.",
                ),
                Mistake("pooled_se = pooled_se**2", 0.0525, "That is T. Take its square root."),
            ],
        ),
    ],
    3: [
        Answer(
            "per_doubling",
            1.9783,
            "Call `at_landmark(3, 'bili')`, and fit a Cox model to `np.log2` of its `X`.",
            [
                Mistake(
                    "per_doubling = survkit.cox_regression(np.log(at_three.X), at_three.y).hr",
                    2.6758,
                    "That is for the natural logarithm, whose unit is a 2.7-fold rise.",
                ),
                Mistake(
                    "per_doubling = survkit.cox_regression(at_three.X, at_three.y).hr",
                    1.2146,
                    "That is for one more mg/dl. Take the logarithm to base 2 first.",
                ),
            ],
        ),
    ],
}
