"""Answers and likely mistakes for lesson 01."""

from survkit._exercises import Answer, Mistake

EXERCISES = {
    1: [
        Answer(
            "safe",
            [1164, "cd4 > 2.22"],
            'Fit `BumpHunter` with `risk="low"` and its other defaults to `everyone.X` '
            "and `everyone.y`.",
            [
                Mistake(
                    "safe = BumpHunter(random_state=0).fit(everyone.X, everyone.y)",
                    [1164, "cd4 <= 2.22"],
                    "That box is at high risk. Look for the setting `risk`.",
                ),
                Mistake(
                    "safe = BumpHunter(risk='low', random_state=0).fit(wihs.X, wihs.y)",
                    [485, "cd4 > 2.83"],
                    "Those are the paper's rows. Fit to `everyone`.",
                ),
            ],
            read=lambda hunter: [hunter.trajectory_.n[0], str(hunter.rule_)],
        )
    ],
    2: [
        Answer(
            "covering",
            {"celltype in {adeno, smallcell}", "karno <= 40"},
            "Fit `BumpHunter` with `n_boxes=3` and its other defaults to the "
            "veterans' `X` and `y`.",
            [
                Mistake(
                    "covering = BumpHunter(random_state=0).fit(veteran.X, veteran.y)",
                    {"karno <= 40"},
                    "That hunt stops after the first box. Set `n_boxes`.",
                ),
                Mistake(
                    "covering = BumpHunter(n_boxes=3, risk='low', random_state=0)\n"
                    "covering.fit(veteran.X, veteran.y)",
                    {"karno > 40"},
                    "Those boxes are at low risk. Hunt for high risk, the default.",
                ),
            ],
            read=lambda hunter: {str(rule) for rule in hunter.rules_},
        )
    ],
    3: [
        Answer(
            "overlap",
            {100: 0.50437, 500: 0.94894},
            "Seed each cohort from 0 to 9 and each hunter with 0. Take the ratio within a "
            "cohort, and then the mean.",
            [
                Mistake(
                    "overlap = {n: np.mean([(a & b).sum() / b.sum() for a, b in "
                    "boxes[n]]) for n in boxes}",
                    {100: 0.8302, 500: 0.98802},
                    "You divided by the true box alone, which forgives a box that is too large.",
                ),
                Mistake(
                    "overlap = {n: np.mean([a == b for a, b in boxes[n]]) for n in boxes}",
                    {100: 0.803, 500: 0.9904},
                    "`==` also counts the patients who are in neither box. Use `&` and `|`.",
                ),
                Mistake(
                    "overlap = {n: np.mean([a & b for a, b in boxes[n]]) for n in boxes}",
                    {100: 0.141, 500: 0.1664},
                    "You divided by the whole cohort. Divide by the patients in either box.",
                ),
            ],
        )
    ],
    4: [
        Answer(
            "top_rate",
            1.36698,
            "Pass `criterion=event_rate` to `plain.peel`, keep the women who pass every step, "
            "and divide their events by the sum of their times.",
            [
                Mistake(
                    "top_rate = event_rate(wihs.time, wihs.event, last_box(plain.logrank))",
                    1.05485,
                    "That box was peeled by the log-rank statistic. Pass your `criterion`.",
                ),
                Mistake(
                    "top_rate = wihs.event[last_box(lambda t, e, box: e[box].mean())].mean()",
                    1.0,
                    "That is the share of women with an event. Divide by person-years, "
                    "the sum of the times in the box.",
                ),
                Mistake(
                    "last = last_box(lambda t, e, box: e[box].sum() / t.sum())\n"
                    "top_rate = wihs.event[last].sum() / wihs.time.sum()",
                    0.015832,
                    "You divided by everyone's follow-up. Use only the times in the box.",
                ),
            ],
        )
    ],
}
