"""Take every data set of R's survival package and of SurvSet through `read` and a report.

Each reading starts from the time and the event alone, and goes on only by fixes that a refusal
offers. Where it offers several, what a user would know of the table decides. The patients and
events at the end are set against R's count. This needs Rscript, and `pip install SurvSet`.
"""

import argparse
import ast
import re
import subprocess
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

import survkit
from survkit.baselines import CoxRegression

OFFER = re.compile(r", pass (.*?)\.(?= [A-Z]|$)")
# With more covariates than this, a user would screen them and not fit them all.
MOST_FOR_COX = 100

EXPORT = """
library(survival)
for (name in ls("package:survival")) if (is.data.frame(get(name)))
  write.csv(get(name), file.path(commandArgs(TRUE)[1], paste0(name, ".csv")), row.names = FALSE)
"""
COUNT = """
given <- commandArgs(TRUE)
d <- read.csv(given[1], check.names = FALSE)
if (given[6] != "-") d <- d[d[[given[6]]] == given[7], ]
d <- d[!is.na(d[[given[2]]]) & !is.na(d[[given[3]]]), ]
patient <- if (given[5] == "-") seq_len(nrow(d)) else d[[given[5]]]
cat(length(unique(patient)), sum(tapply(d[[given[3]]] == given[4], patient, any)))
"""


@dataclass
class Source:
    """A table's time and event, and the settings that its documentation shows to be true."""

    time: str
    event: str
    known: dict[str, Any] = field(default_factory=dict)


def intervals(time: str, event: str, entry: str, id: str = "id", **known: Any) -> Source:
    return Source(time, event, {"id": id, "entry": entry, "repeated": "intervals", **known})


def first_kind(time: str, event: str, column: str, value: str) -> Source:
    return Source(time, event, {"id": "id", "where": {column: value}})


PLAIN = ["aml", "capacitor", "imotor", "leukemia", "stanford2", "veteran"]
SURVIVAL = {name: Source("time", "status") for name in PLAIN} | {
    "bladder": first_kind("stop", "event", "enum", "1"),
    "bladder1": intervals("stop", "status", "start", event_value="1"),
    "bladder2": intervals("stop", "event", "start"),
    "cancer": Source("time", "status", {"event_value": "2"}),
    "cgd": intervals("tstop", "status", "tstart"),
    "colon": first_kind("time", "status", "etype", "2"),
    "cracks": Source("days", "fail"),
    "diabetic": Source("time", "status", {"strata": "id"}),
    "flchain": Source("futime", "death"),
    "gbsg": Source("rfstime", "status"),
    "genfan": Source("hours", "status"),
    "heart": intervals("stop", "event", "start"),
    "jasa": Source("futime", "fustat"),
    "jasa1": intervals("stop", "event", "start"),
    "kidney": Source("time", "status", {"strata": "id"}),
    "lung": Source("time", "status", {"event_value": "2"}),
    "mgus": Source("futime", "death"),
    "mgus1": intervals("stop", "status", "start"),
    "mgus2": Source("futime", "death"),
    "myeloid": Source("futime", "death"),
    "myeloma": Source("futime", "death"),
    "nafld1": Source("futime", "status", {"id": "id"}),
    "nwtco": Source("edrel", "rel"),
    "ovarian": Source("futime", "fustat"),
    "pbc": Source("time", "status", {"event_value": "2"}),
    "pbcseq": Source("futime", "status", {"id": "id", "repeated": "first", "event_value": "2"}),
    "rats": Source("time", "status", {"strata": "litter"}),
    "rats2": intervals("time2", "status", "time1"),
    "retinopathy": Source("futime", "status", {"strata": "id"}),
    "rotterdam": Source("dtime", "death"),
    "transplant": Source("futime", "event", {"event_value": "ltx"}),
    "turbine": Source("hours", "failed"),
    "udca1": Source("futime", "status"),
    "udca2": first_kind("futime", "status", "endpoint", "death"),
    "valveSeat": Source("time", "status", {"id": "id", "repeated": "visits"}),
}


def rscript(program: str, *arguments: Any) -> str:
    command = ["Rscript", "-e", program, *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def sources(folder: Path) -> Iterator[tuple[str, Path, Source | None]]:
    """Write each table to a file. One that has no column of times and of events has no source."""
    from SurvSet.data import SurvLoader

    rscript(EXPORT, folder)
    for path in sorted(folder.glob("*.csv")):
        yield f"survival/{path.stem}", path, SURVIVAL.get(path.stem)
    loader, path = SurvLoader(), folder / "table.txt"
    for name, changes in zip(loader.df_ds["ds"], loader.df_ds["is_td"], strict=True):
        loader.load_dataset(name)["df"].to_csv(path, index=False)
        source = intervals("time2", "event", "time", "pid") if changes else Source("time", "event")
        if name in ("diabetes", "retinopathy"):
            source.known["strata"] = "pid"
        yield f"SurvSet/{name}", path, source


def count_in_r(path: Path, source: Source) -> tuple[int, ...]:
    known = source.known
    column, value = next(iter(known.get("where", {"-": "-"}).items()))
    roles = (source.time, source.event, known.get("event_value", 1), known.get("id", "-"))
    return tuple(map(int, rscript(COUNT, path, *roles, column, value).split()))


def offers(message: str) -> list[dict[str, Any]]:
    calls = (ast.parse(f"read({text})", mode="eval").body for text in OFFER.findall(message))
    return [{k.arg: ast.literal_eval(k.value) for k in call.keywords} for call in calls]


def is_true(fix: dict[str, Any], source: Source) -> bool:
    """Whether a fix agrees with what the user knows. She would rather keep gaps than lose rows."""
    usual = {"missing": "keep", "event_value": "1", "id": source.known.get("strata")}
    known = usual | source.known
    harmless = ("exclude", "na_values", "decimal")
    return all(name in harmless or known.get(name) == value for name, value in fix.items())


def follow_advice(path: Path, source: Source) -> tuple[survkit.SurvivalData, dict[str, Any]]:
    fixes: dict[str, Any] = {}
    while True:
        try:
            return survkit.read(path, time=source.time, event=source.event, **fixes), fixes
        except survkit.DataError as refusal:
            fix = next((each for each in offers(str(refusal)) if is_true(each, source)), None)
            if fix is None:
                raise
            assert fixes | fix != fixes, "The advice goes round in a circle."
            fixes |= fix


def verdict(data: survkit.SurvivalData) -> str:
    if not data.X.shape[1]:
        return "no covariates"
    wide = data.X.shape[1] > MOST_FOR_COX
    method = survkit.CompoundCovariate(cv=None) if wide else CoxRegression()
    try:
        return survkit.report.analyse(data, method, cv=3, random_state=0).verdict
    except survkit.DataError as refusal:
        return f"no report: {refusal}"


def outcome(path: Path, source: Source | None) -> tuple[str, str]:
    if source is None:
        return "no time and event", ", ".join(pd.read_csv(path, nrows=0))
    try:
        data, fixes = follow_advice(path, source)
    except survkit.DataError as refusal:
        return "refused", str(refusal)
    ours, theirs = (len(data), int(data.event.sum())), count_in_r(path, source)
    detail = f"{ours} for R's {theirs}, by {fixes}; {verdict(data)}"
    return "as R" if ours == theirs else "DIFFERS", detail


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="only the names that match this")
    pattern, totals = parser.parse_args().pattern, Counter()
    warnings.simplefilter("ignore", survkit.DataWarning)
    with tempfile.TemporaryDirectory() as folder:
        for name, path, source in sources(Path(folder)):
            if re.search(pattern, name):
                kind, detail = outcome(path, source)
                totals[kind] += 1
                print(f"{name}: {kind}. {detail}", flush=True)
    print(dict(totals))
    raise SystemExit(bool(totals["DIFFERS"]))


if __name__ == "__main__":
    main()
