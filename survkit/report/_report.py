"""A finished analysis, in words and as a page."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

import survkit
from survkit._imputer import Imputer
from survkit.core._errors import counted
from survkit.files._data import SurvivalData
from survkit.report import _html
from survkit.report._export import write

# What a table's columns mean, by a column that only that table has.
_LEGENDS = {
    "meft": "Measured on the patients that chose the box, which flatters it; cv_ marks held-out "
    "values. lrt: log-rank chi-square against the rest. lhr: log hazard ratio, or in the "
    "compatible mode one Newton step towards it. cer: 1 - c-index. "
    "meft, mefp: the box's last follow-up time, and its survival then.",
    "folds_untested": "coef: the weight in the score. With the score test, beta is a one-step "
    "weight and no log hazard ratio. p is for each gene alone, and q allows for their number.",
    "p_heterogeneity": "p_heterogeneity tests whether the treatment's effect differs between "
    "patients.",
    "naive_lower": "hr: treated against control. The naive interval ignores the search, so it "
    "flatters the subgroup; cv_hr is held out.",
    "hr_corrected": "hr_corrected removes only part of that luck: judge it by p_heterogeneity.",
    "lowest": "lower, upper and p take the tuned dependence as known, and are often wrong. lowest "
    "and highest hold for any Kendall's tau from 0 to 0.9.",
    "c_index": "Apparent: on the patients that the method learned from. Cross-validated: on "
    "patients held out from all of its fitting and tuning. A c-index or auc of 0.5 is chance, and "
    "c_lower and c_upper are 95% limits; ibs is the integrated Brier score, lower better; a "
    "calibration slope below 1 means overconfident risks.",
    "found": "The search was run again without each fold. found: the share of folds that gave a "
    "subgroup. n, hr: the patients put in it when held out, and their hazard ratio. sensitivity, "
    "ppv, agreement: how well they match the subgroup found on everyone.",
}


@dataclass(repr=False, eq=False)
class Report:
    """A fitted method beside its check. `analyse` makes one.

    Attributes
    ----------
    data : SurvivalData
    model : estimator
        Fitted to all the rows. If gaps were filled, a Pipeline that starts with the `Imputer`.
    check : DataFrame or None
        The table of `survkit.validate` or, for a subgroup search, its ``stability_``.
    p_value : float or None
        The verdict, if permutations were asked for: ``p_heterogeneity_`` for Forest Search,
        ``p_value_`` for bump hunting, and else that of the held-out c-index.
    settings : dict
        The ``cv``, ``n_permutations`` and ``random_state`` of the run.
    warnings : list of str
    code : str
        Python that repeats the run, to print in the page. The workbench fills it in.

    Examples
    --------
    >>> import survkit
    >>> report = survkit.report.analyse(survkit.datasets.load_gbsg(), survkit.CompoundCovariate())
    >>> list(report.check.index)
    ['apparent', 'cross_validated']
    """

    data: SurvivalData
    model: Any
    check: pd.DataFrame | None
    p_value: float | None
    settings: dict[str, Any]
    warnings: list[str]
    code: str = ""
    _figure: str = field(default="", init=False)

    @property
    def _last(self) -> Any:
        return self.model[-1] if isinstance(self.model, Pipeline) else self.model

    def __repr__(self) -> str:
        return "\n".join(self._findings())

    def _filled(self) -> pd.DataFrame:
        first = self.model[0] if isinstance(self.model, Pipeline) else None
        return first.summary() if isinstance(first, Imputer) else pd.DataFrame()

    def _verdict(self) -> list[str]:
        model, p, count = self._last, self.p_value, self.settings["n_permutations"]
        if hasattr(model, "p_heterogeneity_") and model._heterogeneity is not None:
            p = model._heterogeneity
            answer = (
                "differs between patients"
                if p <= 0.05
                else "is not shown to differ between patients"
            )
            verdict = [f"The treatment's effect {answer}: the heterogeneity P is {p:.3g}."]
            if model.p_value_ is not None and model.rule_ is not None:
                verdict.append(
                    "Against no effect in anyone, which is another question, P is "
                    f"{model.p_value_:.3g}."
                )
            return verdict
        if p is None:
            return ["Whether the effect differs was not tested."] * hasattr(
                model, "p_heterogeneity_"
            )
        doubt = " Noise alone often does this well." if 0.05 < p < 1 else ""
        return [f"The permutation P is {p:.3g}, from {count} shuffles.{doubt}"]

    def _findings(self) -> list[str]:
        model, check, found = self._last, self.check, []
        if hasattr(model, "rule_"):
            rules = getattr(model, "rules_", None) or [model.rule_]
            named = "; or ".join(map(str, rules))
            found.append("No subgroup was found." if model.rule_ is None else f"Found: {named}.")
        elif hasattr(model, "coef_"):
            used = np.count_nonzero(model.coef_)
            found.append(f"The model gives weight to {used:,} of {len(model.coef_):,} columns.")
        if check is not None and "c_index" in check:
            apparent, held_out = check["c_index"]
            limits = ""
            if "c_lower" in check:
                limits = " (95% interval {:.2f} to {:.2f})".format(
                    *check[["c_lower", "c_upper"]].iloc[1]
                )
            found.append(
                f"The c-index is {apparent:.2f} on the patients it learned from, and "
                f"{held_out:.2f} on held-out patients{limits}; 0.5 is chance."
            )
        elif check is not None:
            share = check["found"].mean()
            found.append(f"A subgroup was found in {share:.0%} of the cross-validation's folds.")
        elif self.p_value is None:
            found.append("This was not checked on held-out or shuffled data, so it flatters.")
        if 0 < (count := self.settings["n_permutations"]) < 19:
            found.append(f"With {count} draws no P can reach 0.05, so the test is inconclusive.")
        if len(filled := self._filled()):
            patients = counted(self.data.X.isna().any(axis=1).sum(), "patient")
            found.append(
                f"Gaps were filled in {counted(len(filled), 'covariate')}, for {patients}, with "
                "the median or the commonest value. Intervals do not allow for that."
            )
        # Any search of a trial finds something, so there the verdict comes first.
        if hasattr(model, "p_heterogeneity_"):
            return self._verdict() + found
        return found + self._verdict()

    def _result(self) -> str:
        """The part of the page that the workbench also shows."""
        model, check = self._last, self.check
        if not self._figure and hasattr(model, "plot"):
            self._figure = _html.image(model.plot(), "The method's main figure")
        left = right = ""
        if hasattr(model, "summary"):
            summary = model.summary().drop(columns="note", errors="ignore")
            summary = summary.rename(
                columns={"p_value": "p_no_effect_in_anyone"} if "naive_lower" in summary else {}
            )
            # A subgroup is a row or two of many measures, which fits better turned round.
            turned = hasattr(model, "rule_") and len(summary) < summary.shape[1]
            left = _html.text("Result", "h3") + _html.table(summary.T if turned else summary)
            left += _legend(summary)
        if check is not None:
            # The pooled log-rank would be read as a test, which it is not.
            shown = check.drop(columns="logrank", errors="ignore")
            table = _html.table(shown.dropna(axis=1, how="all").T.rename(columns={0: "held out"}))
            right = _html.text("Check", "h3") + table + _legend(check)
        return (
            "".join(_html.text(sentence) for sentence in self._findings())
            + "".join(_html.text(message, style="warning") for message in self.warnings)
            + _html.beside(left, right)
            + self._figure
        )

    def to_html(self) -> str:
        """The page: result and check, data, settings, seed and versions.

        Returns
        -------
        str
            It holds its own figures, runs no script and loads nothing.
        """
        data, arms = self.data, None
        if data.treatment is not None:
            arms = np.where(data.treatment, "Treated", "Control")
        ax = survkit.plot_kaplan_meier(data.y, arms)
        curves = _html.image(ax.figure, f"Curves: {ax.get_ylabel()}")
        about = _html.text(data.description) + _html.facts(data._facts())
        filled, method = self._filled(), self.model
        if len(filled):
            about += _html.text("Filled in", "h3") + _html.table(filled.rename_axis("covariate"))
            method = self._last if len(method) == 2 else method
        own = method.get_params(deep=False)
        settings = {name: repr(value) for name, value in own.items() if name != "progress"}
        run = {"Seed": self.settings["random_state"], "Folds": self.settings["cv"]}
        run["Permutations"] = self.settings["n_permutations"]
        sections = {
            "": self._result(),
            "Data": _html.beside(about, curves) + _html.table(_covariates(data.X)),
            "Settings": _html.beside(
                _html.text(type(method).__name__, "h3") + _html.facts(settings.items()),
                _html.text("Run", "h3")
                + _html.facts(run.items())
                + _html.text("Versions", "h3")
                + _html.facts(_html.versions().items()),
            ),
        }
        if self.code:
            sections["To repeat this run"] = _html.text(self.code, "pre")
        return _html.page(f"{type(self._last).__name__} report", sections)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the page to a file.

        Parameters
        ----------
        path : str or Path
            Ends in ``.html``.
        overwrite : bool
            Without it, a file that exists is refused.

        Returns
        -------
        Path
        """
        return write(path, (".html", ".htm"), self.to_html().encode("utf-8", "replace"), overwrite)


def _legend(table: pd.DataFrame) -> str:
    return "".join(_html.text(words) for column, words in _LEGENDS.items() if column in table)


def _covariates(X: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(index=X.columns, columns=["min", "median", "max", "counts"], dtype=object)
    for j, (_, column) in enumerate(X.iloc[:, : _html.MAX_ROWS].items()):
        if column.dtype.kind in "biuf":
            table.iloc[j, :3] = column.astype(float).quantile([0, 0.5, 1]).to_numpy()
        else:
            counts = column.value_counts(sort=False)
            table.iloc[j, 3] = "; ".join(f"{level}: {n}" for level, n in counts.items())
    return table.dropna(axis=1, how="all").rename_axis("covariate")
