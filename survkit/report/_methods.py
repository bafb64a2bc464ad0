"""The methods paragraph: its citations, and the parts that all questions share."""

from typing import Any

import survkit
from survkit.core._errors import counted
from survkit.data._outcome import risk_sets
from survkit.data._shapes import is_auto
from survkit.report._finding import Case, Finding, adjusting, joined, when

CITE = {
    "aalen": "(Aalen and Johansen 1978, Scand J Stat 5:141-150)",
    "bartlett": "(after Bartlett and others 2015, Stat Methods Med Res 24:462-487)",
    "bump": "(Dazard, Choe, LeBlanc and Rao 2015, arXiv:1501.03856)",
    "compound": "(Emura, Matsui and Chen 2019, Comput Methods Programs Biomed 168:21-37)",
    "copula": "(Emura and Chen 2016, Stat Methods Med Res 25:2840-2857)",
    "cox": "(Cox 1972, J R Stat Soc B 34:187-220)",
    "dantzig": "(Antoniadis, Fryzlewicz and Letué 2010, Scand J Stat 37:531-552)",
    "fine": "(Fine and Gray 1999, J Am Stat Assoc 94:496-509)",
    "forest": "(León, Exploratory subgroup identification in the heterogeneous Cox model)",
    "grambsch": "(Grambsch and Therneau 1994, Biometrika 81:515-526)",
    "gray": "(Gray 1988, Ann Stat 16:1141-1154)",
    "hansen": "(Hansen 2000, Econometrica 68:575-603)",
    "harrell": "(Harrell and others 1982, JAMA 247:2543-2546)",
    "holm": "(Holm 1979, Scand J Stat 6:65-70)",
    "kaplan": "(Kaplan and Meier 1958, J Am Stat Assoc 53:457-481)",
    "meng": "(Meng and Rubin 1992, Biometrika 79:103-111)",
    "miller": "(after Miller and Breheny 2019, Biom J 61:889-901)",
    "shrinkage": "(Emura, Chen and Chen 2012, PLoS One 7:e47627)",
}
SPLINES = (
    "A number entered as a restricted cubic spline if a likelihood-ratio test of its departure "
    "from a line gave P < 0.01, and otherwise as a line."
)


def of_score(model: Any) -> str:
    """How a prognostic model was built."""
    if isinstance(model, survkit.CompoundCovariate):
        test = "Wald" if model.test == "wald" else "score"
        return (
            f"Covariates with P < {model.threshold_:g} in a Cox {test} test of each"
            f"{', allowing for the clinical factors,' * bool(model._adjusted)} were summed into a "
            f"compound covariate {CITE['compound']}."
        )
    if isinstance(model, survkit.CompoundShrinkage):
        return (
            f"A score was fitted by compound shrinkage {CITE['shrinkage']}, with a weight of "
            f"{model.a_:g} on the joint likelihood."
        )
    if isinstance(model, survkit.DantzigCox):
        return (
            f"Covariates were selected by the Dantzig selector for the Cox model "
            f"{CITE['dantzig']}, with a bound of {model.gamma_:.3g} on the score"
            + when(model.gamma == "fdr", f", for a false discovery rate of {model.fdr:g}")
            + "."
        )
    return f"A prognostic model was fitted by {type(model).__name__}."


def _adjustment(model: Any) -> str:
    """How the columns of `adjust` or `unpenalized` entered the model, if there are any."""
    if not adjusting(model) or not hasattr(model, "splines"):
        return ""
    columns = model._columns
    curved = joined(columns.names[sorted(columns.knots)], 20)
    used = f"Restricted cubic splines adjusted for {curved}" if curved else ""
    if not is_auto(model.splines):
        return f"{used}." if used else "Adjusting numbers entered as straight lines."
    if used:
        return f"{used}, whose effects departed from a line."
    return "Any adjusting numbers entered as lines, since none departed from one enough to matter."


def paragraph(case: Case, finding: Finding) -> str:
    """The design, the handling of the data, the question's own methods, and the software."""
    data, designs = case.data, risk_sets(case.data.y).designs
    rows = f", from {counted(data.n_read, 'row')} read" * (data.n_read > len(data))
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
    if case.model is not None:
        fit = case.fit
        if len(fit.transforms) < len(fit.steps) and data.X.isna().any(axis=None):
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
    seed = case.settings.get("random_state")
    ending = f"Analyses used survkit {survkit.__version__}" + f", with seed {seed}" * (
        seed is not None
    )
    parts.append(
        "Intervals for curves and medians were made on the log-log scale, and median follow-up was "
        "estimated by the reverse Kaplan-Meier method."
    )
    return " ".join(filter(None, [*parts, *finding.methods, f"{ending}."]))
