"""Answers and likely mistakes for lesson 02."""

from survkit._exercises import Answer, Mistake

EXERCISES = {
    1: [
        Answer(
            "fdr",
            0.26944,
            "Multiply the threshold by the number of genes tested, and divide by the "
            "number that pass.",
            [
                Mistake(
                    "fdr = 0.05 * 97 / (survkit.univariate_cox(train.X, train.y).p < 0.05).sum()",
                    0.30313,
                    'That counts Wald tests, the default. Pass test="score".',
                ),
                Mistake(
                    "fdr = 0.05 * len(p)",
                    4.85,
                    "That is the number expected by chance. Divide it by the number that pass.",
                ),
                Mistake(
                    "fdr = (p < 0.05).mean()",
                    0.18557,
                    "That is the share of the genes that pass. What share of those are false?",
                ),
                Mistake(
                    "fdr = (p < 0.05).sum() / (0.05 * len(p))", 3.7113, "The ratio is upside down."
                ),
            ],
        )
    ],
    2: [
        Answer(
            "c_signs",
            0.55972,
            "Multiply `test.X` by the signs of `sixteen.coef_`, and give that to "
            "`survkit.concordance`.",
            [
                Mistake(
                    "c_signs = survkit.concordance(train.y, train.X @ np.sign(sixteen.coef_))",
                    0.73221,
                    "Those patients chose the genes. Use the test patients.",
                ),
                Mistake(
                    "c_signs = sixteen.score(test.X, test.y)",
                    0.5845,
                    "That is the original predictor. Replace its weights with `np.sign`.",
                ),
                Mistake(
                    "c_signs = survkit.concordance(test.y, np.sign(sixteen.predict(test.X)))",
                    0.5,
                    "Take the sign of each weight, not of each patient's sum.",
                ),
                Mistake(
                    "c_signs = survkit.concordance(test.y, test.X @ "
                    "np.where(sixteen.coef_ > 0, 1, -1))",
                    0.48539,
                    "A gene that was not selected must keep its weight of zero.",
                ),
            ],
        )
    ],
    3: [
        Answer(
            "c_leaky",
            0.88409,
            "Screen on all the simulated patients with `survkit.univariate_cox`, and then "
            "cross-validate the columns that pass.",
            [
                Mistake(
                    "c_leaky = cross_validated_c(0.2, noise.X, noise.y)",
                    0.66917,
                    "That starts from all 500 genes, so nothing leaks. Screen them first.",
                ),
                Mistake(
                    "c_leaky = cross_validated_c(1, noise.X.loc[:, passed], noise.y)",
                    0.93734,
                    "A threshold of 1 keeps every gene in every fold. Let each fold screen at 0.2.",
                ),
                Mistake(
                    "c_leaky = cross_validated_c(0.2, train.X, train.y)",
                    0.60618,
                    "Those are the lung data. Use the simulated noise.",
                ),
            ],
        )
    ],
    4: [
        Answer(
            "c_soft",
            0.57052,
            "Take 1.96 from the size of each z and keep its sign. Pass that function as `weigh`, "
            "and score `test.X` with the weights.",
            [
                Mistake(
                    "soft = plain.compound_covariate(train.X, train.time, train.event, "
                    "weigh=lambda z: z - 1.96)\n"
                    "c_soft = survkit.concordance(test.y, test.X @ soft)",
                    0.53494,
                    "Subtracting moves a negative z away from zero. Move it up instead.",
                ),
                Mistake(
                    "soft = plain.compound_covariate(train.X, train.time, train.event, "
                    "weigh=lambda z: np.abs(z) - 1.96)\n"
                    "c_soft = survkit.concordance(test.y, test.X @ soft)",
                    0.50699,
                    "That makes every weight positive. Give each its sign back.",
                ),
                Mistake(
                    "c_soft = survkit.concordance(test.y, test.X @ weights)",
                    0.55781,
                    "Those are the original weights. Pass your function as `weigh=`.",
                ),
                Mistake(
                    "c_soft = survkit.concordance(train.y, train.X @ soft)",
                    0.71004,
                    "Those patients chose the genes. Use the test patients.",
                ),
            ],
        )
    ],
}
