"""Answers and likely mistakes for lesson 05."""

from survkit._exercises import Answer, Mistake

EXERCISES = {
    1: [
        Answer(
            "false_alarms",
            14,
            "Make a new generator for each seed, pass its shuffle as `treatment`, and count the "
            "fits whose `rule_` is not None.",
            [
                Mistake(
                    "false_alarms = np.mean([fit.rule_ is not None for fit in fits])",
                    0.7,
                    "That is the share. Give the number.",
                ),
                Mistake(
                    "false_alarms = sum(fit.rule_ is None for fit in fits)",
                    6,
                    "Those are the searches that found nothing.",
                ),
                Mistake(
                    "false_alarms = sum(len(fit.candidates_) > 0 for fit in fits)",
                    20,
                    "Passing the screen is not enough. A subgroup is found when "
                    "`rule_` is not None.",
                ),
                Mistake(
                    "false_alarms = sum(search(gbsg).rule_ is not None for seed in range(20))",
                    0,
                    "The real arms give that. Pass each shuffle as `treatment`.",
                ),
            ],
        )
    ],
    2: [
        Answer(
            "approximate",
            0.98398,
            "Fit the treatment among `members` alone, and put its `beta` and `se` in the formula.",
            [
                Mistake(
                    "approximate = norm.cdf((inside.beta - np.log(1.25)) / inside.se)",
                    0.99199,
                    "That is the chance for one half. For both, double it and subtract 1.",
                ),
                Mistake(
                    "approximate = 2 * norm.cdf((inside.hr - 1.25) / inside.se) - 1",
                    0.99999,
                    "The standard error is on the log scale. Use `beta` and the natural "
                    "logarithm of 1.25.",
                ),
                Mistake(
                    "approximate = 2 * norm.cdf((inside.beta - np.log(1.5)) / inside.se) - 1",
                    0.93441,
                    "1.5 is the screen. The halves need only reach 1.25.",
                ),
            ],
        )
    ],
    3: [
        Answer(
            "in_common",
            27,
            "Count the rows where the fit's `predict` gives 1 and `rule.contains` gives True.",
            [
                Mistake(
                    "in_common = np.sum(grf.predict(gbsg.X) | rule.contains(gbsg.X))",
                    173,
                    "Those are the women in either subgroup. Use `&`.",
                ),
                Mistake(
                    "in_common = np.sum(grf.predict(gbsg.X) == rule.contains(gbsg.X))",
                    540,
                    "`==` also counts the women who are in neither. Use `&`.",
                ),
                Mistake(
                    "in_common = grf.predict(gbsg.X).sum()",
                    82,
                    "That is GRF's whole subgroup. Keep those who are also in `rule`.",
                ),
            ],
        )
    ],
    4: [
        Answer(
            "n_simplest",
            82,
            "Return minus the length of `subgroup.rule`, and read `n` from the first subgroup in "
            "the list.",
            [
                Mistake(
                    "n_simplest = max(ranked, key=lambda subgroup: len(subgroup.rule)).n",
                    102,
                    "That rule has three conditions. The highest score wins, so return minus "
                    "the length. Check too that you passed `split_hr=1.0`.",
                ),
                Mistake(
                    "n_simplest = max(ranked, key=lambda subgroup: -subgroup.n).n",
                    68,
                    "That subgroup has the fewest women. Count the conditions in its `rule`.",
                ),
                Mistake(
                    "n_simplest = len(ranked)",
                    4,
                    "That is the number of subgroups. Read `n` from the first of them.",
                ),
            ],
        )
    ],
}
