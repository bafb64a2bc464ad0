"""The methods paragraph: the parts that all questions share."""

from typing import Any

import survkit
from survkit._support._citations import CITE
from survkit._support._errors import counted
from survkit.data._outcome import risk_sets
from survkit.data._shapes import is_auto
from survkit.report._finding import Case, Finding, adjusting, joined, when

SPLINES = (
    "A number entered as a restricted cubic spline if a likelihood-ratio test of its departure "
    "from a line gave P < 0.01, and otherwise as a line."
)


def _adjustment(model: Any) -> str:
    """A sentence on whether the adjusting columns were linear or splines, if there are any."""
    if not adjusting(model):
        return ""
    columns = model._columns
    curved = joined(columns.names[sorted(columns.knots)], 20)
    used = f"Restricted cubic splines adjusted for {curved}" if curved else ""
    if not is_auto(model.splines):
        return f"{used}." if used else "Adjusting numbers entered as straight lines."
    if used:
        return f"{used}, whose effects departed from a line."
    return "Any adjusting numbers entered as lines, since none departed from one enough to matter."


def _design(case: Case) -> list[str]:
    """Sentences on who was analysed, and on late entry, strata and competing events."""
    data = case.data
    designs = risk_sets(case.data.y).designs
    rows = when(data.n_read > len(data), f", from {counted(data.n_read, 'row')} read")
    unit = f", with time in {case.words['unit']}" if "unit" in case.words else ""
    if "time" in case.words:
        unit += f"{'' if unit else ', with time'} from the column {case.words['time']}"
    parts = [f"We analysed {case.population}{rows}{unit}."]
    if "entry" in designs:
        parts.append("Patients were at risk only from their entry to the study.")
    if "strata" in designs:
        strata = len(set(data.y["strata"]))
        parts.append(f"Tests and models were stratified, in {strata} strata.")
    if "competing" in designs:
        parts.append(
            f"Curves are of cumulative incidence {CITE['aalen']}, since "
            f"{counted(data.y['competing'].sum(), 'patient')} had a competing event; in Cox models "
            "and log-rank tests those events were censored."
        )
    else:
        parts.append(f"Curves were estimated by the Kaplan-Meier method {CITE['kaplan']}.")
    return parts


def _preparation(case: Case, finding: Finding) -> list[str]:
    """Sentences on missing values, the adjustment, and any steps or tuning before the fit."""
    fit = case.fit
    parts = []
    # `transforms` is `steps` without survkit's Imputer.
    has_imputer = len(fit.transforms) < len(fit.steps)
    if has_imputer and case.data.X.isna().any(axis=None):
        parts.append(
            f"{'For prediction, missing' if finding.imputed else 'Missing'} covariates were "
            "filled in once, with the median or the commonest value."
        )
    parts.append(_adjustment(fit.last))
    if fit.transforms:
        steps = joined((type(step).__name__ for step in fit.transforms), 20)
        parts.append(f"Covariates first passed through {steps}, fitted again in each fold.")
    if fit.tuned:
        chosen = joined((f"{name} = {value!r}" for name, value in fit.tuned.items()), 20)
        parts.append(f"A cross-validated search, repeated in each fold, chose {chosen}.")
    return parts


def paragraph(case: Case, finding: Finding) -> str:
    """The design, the handling of the data, the question's own methods, and the software."""
    parts = _design(case)
    if case.model is not None:
        parts += _preparation(case, finding)
    seed = case.settings.get("random_state")
    ending = f"Analyses used survkit {survkit.__version__}"
    ending += when(seed is not None, f", with seed {seed}")
    parts.append(
        "Intervals for curves and medians were made on the log-log scale, and median follow-up was "
        "estimated by the reverse Kaplan-Meier method."
    )
    return " ".join(filter(None, [*parts, *finding.methods, f"{ending}."]))
