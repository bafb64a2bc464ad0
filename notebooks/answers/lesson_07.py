"""Answers and likely mistakes for lesson 07."""

from survkit._exercises import Answer, Mistake

_DATES = "dated = survkit.SurvivalData.from_frame(spans, time=('entered', 'left'), event='died', "

EXERCISES = {
    1: [
        Answer(
            "dated",
            [29.0, 183.0, 31.0],
            "Give `from_frame` both columns of dates, the event, and the order of the dates.",
            [
                Mistake(
                    _DATES + "dayfirst=False)",
                    [1.0, 6.0, 1.0],
                    "That reads the month first, but these dates are written day first.",
                ),
                Mistake(
                    _DATES + "dayfirst=True, time_unit='weeks')",
                    [4.1429, 26.143, 4.4286],
                    "Those are weeks. Leave the unit as it is.",
                ),
            ],
            read=lambda data: data.time.tolist(),
        )
    ],
    2: [
        Answer(
            "joined",
            [97, 2000],
            "Read the trial with its identifier and without the rows that have gaps, then join.",
            [
                Mistake(
                    "joined = survkit.join_genes(clinical, genes)",
                    [97, 2007],
                    "That still has the clinical columns. Pass `clinical=False`.",
                ),
                Mistake(
                    "joined = survkit.join_genes(attempt(id='Patient No', covariates=[]), genes, "
                    "clinical=False)",
                    [100, 2000],
                    "That keeps those who lack a tumour size. Read all the covariates, and drop.",
                ),
            ],
            read=lambda data: list(data.X.shape),
        )
    ],
    3: [
        Answer(
            "c_index",
            [0.86666, 0.50204],
            "Make one row for each seed, from `report.check['c_index']`, with `random_state=0`.",
            [
                Mistake(
                    "c_index = pd.DataFrame([reports[0].check['c_index']] * 10)",
                    [0.82783, 0.48687],
                    "Every row is from the first seed. Call `noise` with each seed in turn.",
                ),
                Mistake(
                    "c_index = pd.DataFrame([each.check['auc'] for each in reports])",
                    [0.94912, 0.46609],
                    "That is the area under the curve. Take the column `c_index`.",
                ),
            ],
            read=lambda table: table.mean().tolist(),
        )
    ],
}
