"""The public data sets. All work offline; data/README.md gives sources, columns and licences."""

from typing import Any, Literal

import pandas as pd

from survkit._support._bundled import bundled
from survkit._support._errors import DataError, check_choice
from survkit.files._data import SurvivalData
from survkit.files._origin import recorded

_DAYS_A_MONTH = 30.4375


def _table(name: str) -> pd.DataFrame:
    """Read one of the CSV files that ship with the package."""
    return pd.read_csv(bundled("data") / name)


def _data(
    table: pd.DataFrame, description: str, event: int = 1, treatment: Any = None, **design: Any
) -> SurvivalData:
    """Split a table into its ``time``, its ``event`` and covariates, which are all the rest.

    `event` is the code of the event of interest. `design` is any entry, strata or competing events.
    """
    # Copying gathers the columns into one block, which makes wide tables quick to convert.
    X = table.drop(columns=["time", "event"]).reset_index(drop=True).copy()
    return SurvivalData(X, table["time"], table["event"] == event, treatment, description, **design)


@recorded
def load_wihs(subset: Literal["all", "paper"] = "all", *, competing: bool = False) -> SurvivalData:
    """Years to AIDS or death in the Women's Interagency HIV Study.

    Parameters
    ----------
    subset : {"all", "paper"}
        "all" censors a woman when she starts HAART. "paper" drops those women, as the bump
        hunting paper did, which selects on the outcome.
    competing : bool
        Mark the start of HAART as a competing event. It needs all the women.

    Returns
    -------
    SurvivalData
        With ``age``, ``idu``, ``black`` and ``cd4``.

    Examples
    --------
    >>> import survkit
    >>> survkit.datasets.load_wihs("paper").X.shape
    (485, 4)
    """
    check_choice("subset", subset, ("all", "paper"))
    table = _table("wihs.csv")
    check_choice("competing", competing, (True, False))
    if competing and subset == "paper":
        raise DataError('subset="paper" drops the women with a competing event. Use subset="all".')

    # In the file, event 1 is the start of HAART, and 2 is AIDS or death.
    if subset == "paper":
        table = table[table["event"] != 1]
        haart = "Women who started HAART are left out."
    elif competing:
        haart = "Starting HAART is a competing event."
    else:
        haart = "Starting HAART is a censoring."
    return _data(
        table,
        f"WIHS (Bacon et al. 2005): years to AIDS or death. {haart}",
        event=2,
        competing=table["event"] == 1 if competing else None,
    )


@recorded
def load_lung(split: Literal["all", "train", "test"] = "all") -> SurvivalData:
    """Months to death in non-small-cell lung cancer, with 97 pre-screened genes.

    Parameters
    ----------
    split : {"all", "train", "test"}
        The study's own division into 63 and 62 patients.

    Returns
    -------
    SurvivalData

    Examples
    --------
    >>> import survkit
    >>> survkit.datasets.load_lung("train").X.shape
    (63, 97)
    """
    check_choice("split", split, ("all", "train", "test"))
    table = _table("lung_genes.csv")
    train = table.pop("train") == 1
    if split == "train":
        table = table[train]
    elif split == "test":
        table = table[~train]
    return _data(
        table,
        f"Lung cancer (Chen et al. 2007), {split} patients: months to death. "
        "The genes were already screened at P < 0.20.",
    )


@recorded
def load_breast(cohort: Literal["vantveer", "nki", "nki70"] = "vantveer") -> SurvivalData:
    """Gene expression and outcome, in years, in one of three overlapping breast cancer cohorts.

    Parameters
    ----------
    cohort : {"vantveer", "nki", "nki70"}
        78 patients and 4705 genes; 295 and 4919; or 144 with five clinical covariates and the
        70-gene signature.

    Returns
    -------
    SurvivalData

    Examples
    --------
    >>> import survkit
    >>> survkit.datasets.load_breast("nki70").X.shape
    (144, 75)
    """
    check_choice("cohort", cohort, ("vantveer", "nki", "nki70"))
    if cohort == "vantveer":
        about = "(van 't Veer et al. 2002): years to metastasis. Patients were sampled on outcome."
        return _data(_table("breast_vantveer.csv.gz"), f"Breast cancer {about}")
    source = "breast cancer (van de Vijver et al. 2002)"
    if cohort == "nki":
        return _data(_table("breast_nki_genes.csv.gz"), f"Early {source}: years to death.")
    table = _table("breast_nki70.csv").astype(dict.fromkeys(["Diam", "N", "ER"], "category"))
    grades = ["Well diff", "Intermediate", "Poorly diff"]
    table["Grade"] = pd.Categorical(table["Grade"], grades, ordered=True)
    return _data(table, f"Node-positive {source}: years to metastasis or death.")


@recorded
def load_gbsg() -> SurvivalData:
    """Months to recurrence or death in the German Breast Cancer Study Group's trial.

    Returns
    -------
    SurvivalData
        The treatment is hormonal therapy.

    Examples
    --------
    >>> import survkit
    >>> print(survkit.datasets.load_gbsg().treatment.sum())
    246
    """
    table = _table("gbsg.csv")
    table["time"] /= _DAYS_A_MONTH
    treatment = table.pop("hormon")
    about = "months to recurrence or death. The treatment is hormonal therapy."
    return _data(table, f"GBSG trial (Schumacher et al. 1994): {about}", treatment=treatment)


@recorded
def load_veteran() -> SurvivalData:
    """Days to death in the Veterans' Administration lung cancer trial.

    Returns
    -------
    SurvivalData
        The treatment is the test therapy; ``celltype`` is categorical.

    Examples
    --------
    >>> import survkit
    >>> survkit.datasets.load_veteran().X.shape
    (137, 5)
    """
    table = _table("veteran.csv").astype({"celltype": "category"})
    treatment = table.pop("trt") == 2
    about = "(Kalbfleisch and Prentice 1980): days to death. The treatment is the test therapy."
    return _data(table, f"Veterans' lung cancer trial {about}", treatment=treatment)


@recorded
def load_actg175() -> SurvivalData:
    """Days to CD4 decline, AIDS or death in two arms of the ACTG 175 trial.

    Returns
    -------
    SurvivalData
        Zidovudine with didanosine (treated) against didanosine alone. Baseline covariates only.

    Examples
    --------
    >>> import survkit
    >>> survkit.datasets.load_actg175().X.shape
    (1083, 16)
    """
    table = _table("actg175.csv").query("arms in (1, 3)")
    not_baseline = ["arms", "treat", "zprior", "offtrt", "cd420", "cd820", "cd496", "r"]
    return _data(
        table.drop(columns=not_baseline),
        "ACTG 175 trial (Hammer et al. 1996): days to CD4 decline, AIDS or death. "
        "Zidovudine with didanosine (treated) against didanosine alone.",
        treatment=table["arms"] == 1,
    )


@recorded
def load_paquid(*, competing: bool = False) -> SurvivalData:
    """Years to dementia in the PAQUID cohort.

    Parameters
    ----------
    competing : bool
        Mark death without dementia as a competing event, and not as a censoring.

    Returns
    -------
    SurvivalData
        With the cognitive scores ``DSST`` and ``MMSE``.

    Examples
    --------
    >>> import survkit
    >>> print(survkit.datasets.load_paquid().event.sum())
    449
    """
    check_choice("competing", competing, (True, False))
    table = _table("paquid.csv")
    death = "a competing event" if competing else "a censoring"
    about = f"PAQUID (Dartigues et al. 1992): years to dementia. Death without dementia is {death}."
    return _data(table, about, competing=table["event"] == 2 if competing else None)


@recorded
def load_myeloma() -> SurvivalData:
    """Days from diagnosis to death in multiple myeloma, with delayed entry.

    Returns
    -------
    SurvivalData
        Patients who were referred after diagnosis enter then. ``year`` is that of entry, less 1900.

    Examples
    --------
    >>> import survkit
    >>> print((survkit.datasets.load_myeloma().entry > 0).sum())
    1688
    """
    table = _table("myeloma.csv")
    entry = table.pop("entry")
    about = "Multiple myeloma at the Mayo Clinic (Kyle 1997): days from diagnosis to death."
    return _data(table, about, entry=entry)


@recorded
def load_ovarian() -> SurvivalData:
    """Days to relapse in four ovarian cancer studies, each a stratum, with 158 pre-screened genes.

    Returns
    -------
    SurvivalData
        ``debulk`` is 1 for a residual tumour of at least 1 cm; the other columns are genes.

    Examples
    --------
    >>> import survkit
    >>> survkit.datasets.load_ovarian().X.shape
    (912, 159)
    """
    table = _table("ovarian.csv.gz")
    study = table.pop("group")
    about = (
        "days to relapse. Each study is a stratum, and the genes were already screened on outcome."
    )
    return _data(table, f"Ovarian cancer (Ganzfried et al. 2013): {about}", strata=study)


@recorded
def load_prostate() -> SurvivalData:
    """Months to death in a randomised trial of oestrogen for prostate cancer.

    Returns
    -------
    SurvivalData
        1 or 5 mg (treated) against placebo or 0.2 mg. The 27 men with a missing covariate are left
        out, and listed in ``dropped``.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_prostate()
    >>> data.n_read, data.X.shape
    (502, (475, 13))
    """
    table = _table("prostate.csv")
    table["rx"] = table["rx"].isin(["1.0 mg estrogen", "5.0 mg estrogen"])
    activity = [
        "normal activity",
        "in bed < 50% daytime",
        "in bed > 50% daytime",
        "confined to bed",
    ]
    table["pf"] = pd.Categorical(table["pf"], activity, ordered=True)
    # "normal" comes first, so that it is the reference level.
    abnormal = sorted(set(table["ekg"].dropna()) - {"normal"})
    table["ekg"] = pd.Categorical(table["ekg"], ["normal", *abnormal])
    about = (
        "Prostate cancer trial (Byar and Green 1980): months to death. "
        "1 or 5 mg of oestrogen (treated) against placebo or 0.2 mg."
    )
    data = SurvivalData.from_frame(
        table, time="time", event="event", treatment="rx", missing="drop", description=about
    )
    # A report then takes its words from the description, as for the other loaders.
    data._words = {}
    data._unnamed = ()
    return data


@recorded
def load_rotterdam() -> SurvivalData:
    """Months to recurrence or death in the Rotterdam tumour bank, the end point of `load_gbsg`.

    Returns
    -------
    SurvivalData
        ``size`` is in three classes. ``hormon`` and ``chemo`` are covariates, since neither was
        randomised. A death counts even if follow-up for recurrence had ended, as it had for 43.

    Examples
    --------
    >>> import survkit
    >>> print(survkit.datasets.load_rotterdam().event.sum())
    1713
    """
    table = _table("rotterdam.csv")
    recurrence_days = table.pop("rtime")
    recurred = table.pop("recur")
    death_days = table.pop("dtime")
    died = table.pop("death")

    died_first = (recurred == 0) & (died == 1)
    table["time"] = recurrence_days.mask(died_first, death_days) / _DAYS_A_MONTH
    table["event"] = recurred | died
    table["size"] = pd.Categorical(table["size"], ["<=20", "20-50", ">50"], ordered=True)
    return _data(
        table, "Rotterdam breast cancer (Royston and Altman 2013): months to recurrence or death."
    )


def pbc_visits() -> pd.DataFrame:
    """The Mayo Clinic's trial in primary biliary cholangitis, as a raw table with one row a visit.

    It is for practice in reading data, so it is left as its source has it.

    Returns
    -------
    DataFrame
        ``futime`` is the days of follow-up. ``status`` is 0 for alive, 1 for a liver transplant and
        2 for death. ``trt`` is 1 for D-penicillamine and 0 for placebo, and ``day`` is the visit's.

    Examples
    --------
    >>> import survkit
    >>> visits = survkit.datasets.pbc_visits()
    >>> len(visits), visits["id"].nunique()
    (1945, 312)
    """
    return _table("pbc_visits.csv")
