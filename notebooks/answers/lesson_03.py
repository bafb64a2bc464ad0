"""Answers and likely mistakes for lesson 03."""

from survkit._exercises import Answer, Mistake

EXERCISES = {
    1: [
        Answer(
            "at_ten",
            [0.82215, 0.68904],
            "For each τ, call `survkit.copula_graphic` and read the last row whose "
            "time is at most 10.",
            [
                Mistake(
                    "curves = [survkit.copula_graphic(paquid.y, alpha=each) for each in [0, 0.5]]\n"
                    "at_ten = [each.query('time <= 10').survival.iloc[-1] for each in curves]",
                    [0.82215, 0.79002],
                    "You gave α, which is not τ. Pass `tau=`.",
                ),
                Mistake(
                    "at_ten = [each.survival[10] for each in curves]",
                    [1.0, 1.0],
                    "That is row 10 of each table. Select by the column `time`.",
                ),
                Mistake(
                    "at_ten = [each.survival.iloc[-1] for each in curves]",
                    [0.71521, 0.48826],
                    "That is the end of the follow-up. Stop at 10 years.",
                ),
                Mistake(
                    "at_ten = sorted(at_ten)", [0.68904, 0.82215], "Put the value for τ = 0 first."
                ),
            ],
        )
    ],
    2: [
        Answer(
            "z_cox",
            -9.2072,
            "Simulate with the settings given, and read the column `z` of "
            "`survkit.univariate_cox`.",
            [
                Mistake(
                    "z_cox = survkit.univariate_cox(null.X, null.y).beta['x']",
                    -0.30392,
                    "That is the log hazard ratio. Read the column `z`.",
                ),
            ],
        ),
        Answer(
            "z_copula",
            0.64485,
            "Fit `survkit.CopulaCox` with the true α, and read the column `z` of its summary.",
            [
                Mistake(
                    "z_copula = survkit.CopulaCox(0.6).fit(null.X, null.y).summary().z['x']",
                    -6.0632,
                    '`CopulaCox` takes α, and you gave it τ. Use `truth["alpha"]`.',
                ),
                Mistake(
                    "z_copula = survkit.CopulaCox(3).fit(null.X, null.y).coef_['x']",
                    0.019164,
                    "That is the weight. Its z is in `summary()`.",
                ),
            ],
        ),
    ],
    3: [
        Answer(
            "robust",
            {"ANXA5", "CPEB4", "DLG2", "DUSP6", "STAT2", "ZNF264"},
            "Collect the column `p` of each fit's summary, and keep the names of the genes that "
            "pass in every one.",
            [
                Mistake(
                    "robust = list(p.columns[p.min() < 0.05])",
                    {
                        "ANXA5",
                        "CPEB4",
                        "DLG2",
                        "DUSP6",
                        "IRF4",
                        "LCK",
                        "RNF4",
                        "STAT1",
                        "STAT2",
                        "ZNF264",
                    },
                    "Some of these fail at a strong dependence. Convert each τ to α, and judge a "
                    "gene by its largest P.",
                ),
                Mistake(
                    "robust = list(p.columns[p.mean() < 0.05])",
                    {"ANXA5", "CPEB4", "DLG2", "DUSP6", "LCK", "STAT1", "STAT2", "ZNF264"},
                    "A mean can hide one failure. A gene must pass in each of the four fits.",
                ),
                Mistake(
                    "fits = [survkit.CopulaCox(a).fit(genes, train.y) for a in [0, "
                    "0.25, 0.5, 0.75]]\n"
                    "robust = [g for g in genes if all(fit.summary().p[g] < 0.05 for fit in fits)]",
                    {"ANXA5", "CPEB4", "DLG2", "DUSP6", "LCK", "RNF4", "STAT1", "STAT2", "ZNF264"},
                    "`CopulaCox` takes α. Convert each τ first.",
                ),
            ],
        )
    ],
    4: [
        Answer(
            "gumbel_at_two",
            0.17694,
            "Solve for α, check that your inverse undoes your generator, and read the last "
            "estimate whose time is at most 2.",
            [
                Mistake(
                    "gumbel_at_two = survival_at(2, simulated.y, 'gumbel', 3 / 4)",
                    0.14852,
                    "That uses Clayton's α of 3. Gumbel's α has its own relation to τ.",
                ),
                Mistake(
                    "gumbel_at_two = survival_at(2, simulated.y, 'gumbel', 0.6 / 1.6)",
                    0.22495,
                    "That uses τ as α. Solve τ = α / (α + 1) first.",
                ),
                Mistake(
                    "gumbel_at_two = survival_at(2, simulated.y, 'gumbel', 0.5 / 1.5)",
                    0.23444,
                    "That raises to the power α. The power is α + 1.",
                ),
            ],
        )
    ],
}
