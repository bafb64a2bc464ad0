# %% [markdown]
# # Your own data: from a file to a report
#
# The other lessons began with tidy data. Yours will come as a spreadsheet that several people have
# typed into, and the costliest mistakes happen before any method runs: the wrong value taken for
# death, a patient number taken for a risk factor, half the rows lost without a word. None of these
# stops a program. Each gives a confident answer to the wrong question.
#
# survkit's reader therefore follows one rule: **what is ambiguous is refused, never guessed.**
# This lesson takes an untidy file, and then a clinic's visit records, to a checked report. If you
# would sooner start on your own file, type `survkit workbench` in a terminal.
#
# ## Objectives
#
# By the end you can
#
# - read a file, and act on the reader's refusals;
# - account for every row and column that was left out;
# - recognise a column that leaks the outcome;
# - turn visit records and a second table into one row a patient;
# - use a landmark for a covariate that changes, and so avoid immortal time;
# - read a report's conclusion, and tell a negative result from an inconclusive one.

# %%
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import survkit

# The data's own display repeats each warning, so this lesson does not print them twice.
warnings.simplefilter("ignore", survkit.DataWarning)

# %% [markdown]
# ## Six patients
#
# Here is a table small enough to read by eye. Its status is coded 1 and 2. In R's lung data, 2
# means dead. In many a hospital export, 1 does.
#
# **Predict.** Does the choice only change the size of the treatment's effect, or can it change
# its direction?

# %%
six = pd.DataFrame(
    {"months": [1, 3, 4, 6, 8, 9], "status": [2, 2, 1, 1, 2, 1], "drug": [1, 0, 0, 1, 1, 0]}
)
try:
    survkit.SurvivalData.from_frame(six, time="months", event="status")
except survkit.DataError as error:
    print(error)

# %% [markdown]
# The reader lists what it found and asks. Try both answers.

# %%
for value in (2, 1):
    small = survkit.SurvivalData.from_frame(six, time="months", event="status", event_value=value)
    assert (small.event == (six["status"] == value)).all()
    ratio = survkit.cox_regression(small.X, small.y).loc["drug", "hr"]
    print(f"If {value} is the event, the hazard ratio of the drug is {ratio:.2f}.")

# %% [markdown]
# The drug looks harmful under one reading and protective under the other, and neither fit gives
# any sign of trouble. Only 0/1, true/false and yes/no are read without `event_value`.
#
# ## An untidy file
#
# We take the German Breast Cancer Study Group's trial of hormonal therapy, and spoil it in ways
# that real files are spoilt. The outcomes and covariates are real. The patient numbers, the gaps
# and the column `site` are made up. The file has a title above the header, semicolons, decimal
# commas and a Windows code page, as a spreadsheet in much of Europe would save it.

# %% tags=["setup"]
gbsg, rng = survkit.datasets.load_gbsg(), np.random.default_rng(0)
table = gbsg.X.assign(
    Months=gbsg.time.round(2),
    Status=np.where(gbsg.event, "Relapse", "Well"),
    Arm=np.where(gbsg.treatment, "hormonal", "none"),
    site=np.where(gbsg.event, rng.choice(["bone", "liver", "lung"], len(gbsg)), ""),
).astype({"size": object})
table.insert(0, "Patient No", 1001 + np.arange(len(table)))
table.loc[rng.choice(len(table), 12, replace=False), "size"] = "NA"
table.loc[40, "size"] = "not measured"

# %% tags=["setup"]
folder = tempfile.TemporaryDirectory()
path = Path(folder.name, "trial.csv")
text = "Breast cancer trial\n\n" + table.to_csv(sep=";", decimal=",", index=False)
path.write_text(text, encoding="cp1252")
print(*text.splitlines()[:6], sep="\n")

# %% [markdown]
# `survkit.read` works out the separator, the header row and the decimal mark, since the file shows
# them. We say what only we can know: which columns are the time, the event and the treatment, and
# which values count. Names match whatever their case.

# %%
columns = {"time": "months", "event": "status", "event_value": "Relapse"}
columns |= {"treatment": "arm", "treated_value": "hormonal"}


def attempt(**settings):
    try:
        return survkit.read(path, **columns, **settings)
    except survkit.DataError as error:
        print(error)


attempt()

# %% [markdown]
# One cell of 686 holds words. A careless reader would call the whole column text, and make each
# tumour size a category of its own. This one names the row, as a spreadsheet numbers it, so that
# you can look. Here the words mean that the value is missing, and we say so.

# %%
attempt(na_values="not measured")

# %% [markdown]
# Two columns have gaps, and they are of different kinds. Thirteen tumours were not measured. But
# `site`, the place of the relapse, is empty for everyone who stayed well. It is not a fact about
# the patient at entry: it is the outcome, under another name. Such a column **leaks** the outcome.
# The reader has tried `exclude` before offering it. We could pass that, but let us see what `missing="drop"` does.
#
# **Predict.** Many programs drop every row that has a gap. Who would be left here, and what would
# their survival curve look like?

# %%
data = attempt(na_values="not measured", missing="drop")
data

# %% [markdown]
# Read this table every time. Do the rows and events match what you know of the study? Are the
# numeric columns really quantities? The reader left out the patient number and the leaking
# column, and only then dropped rows. `data.dropped` lists each one. The other choice,
# `missing="keep"`, keeps the thirteen women, and a report then fills in their gaps.
#
# ## How a file misleads
#
# Suppose that we insist on `site`. The reader warns, and does as it is told.

# %%
leaky = attempt(covariates=["age", "site"], missing="drop")
print(f"{len(leaky)} rows are left, with {leaky.event.sum()} events.")
print(leaky.notes[-1])

# %%
labels = ["site left out"] * len(data) + ["site kept"] * len(leaky)
survkit.plot_kaplan_meier(np.concatenate([data.y, leaky.y]), labels).set_xlabel("Months")
plt.show()

# %% [markdown]
# Everyone who is left relapsed, so the curve falls to zero. No later care can repair that, and
# cross-validation would not notice, because every fold shares the fault.
#
# The reader can see this leak because of its gaps. It also leaves out a second outcome, such as a
# time to death that often equals the time to relapse. But it cannot see every leak: the number of
# treatment cycles completed, which only those who live long can make large, looks like any other
# column. Ask of every covariate: *was this known on the day that follow-up began?*
#
# ## From visit records
#
# A clinic seldom keeps one row a patient. It keeps a register, and a diary with one row a *visit*.
# We make such a diary for the same women: a visit every 180 days, and a last one on the day of the
# relapse or of last contact. The follow-up times are real, and the dates are made up.

# %%
last = pd.Series((gbsg.time * 365.25 / 12).round(), table["Patient No"])
days = last.map(lambda end: [*range(0, int(end), 180), end]).explode().astype(int)
relapse = (days == last[days.index]) & pd.Series(gbsg.event, last.index)[days.index]
diary = pd.DataFrame({"Date": pd.Timestamp("1985-01-01") + pd.to_timedelta(days, unit="D")})
diary = diary.assign(Finding=np.where(relapse, "Relapse", "Well")).reset_index()
register = table[["Patient No", "age", "grade", "nodes", "pgr", "Arm"]]
diary[diary["Patient No"] == 1002]

# %% [markdown]
# Write $v_1 < \dots < v_k$ for one patient's visits. Her event indicator $\delta$ is 1 if any of them
# records the event, and her time is
#
# $$
# t = \begin{cases} v_j - v_1 & \text{if visit } j \text{ is the first with the event,} \\
# v_k - v_1 & \text{if none has it.} \end{cases}
# $$
#
# `repeated="visits"` applies this rule, and `join` adds the register by identifier. An event is dated
# to the visit that found it, so with sparse visits every time runs late. We also name the
# `covariates` that were known at the start. Without that, a report calls any finding *provisional*.

# %%
visit_roles = {"id": "Patient No", "repeated": "visits", "time": "Date", "time_unit": "months"}
visit_roles |= {"event": "Finding", "event_value": "Relapse", "join": register}
arms = {"treatment": "Arm", "treated_value": "hormonal"}
baseline = ["age", "grade", "nodes", "pgr"]
trial = survkit.SurvivalData.from_frame(diary, **visit_roles, **arms, covariates=baseline)
assert np.allclose(trial.time, gbsg.time) and (trial.event == gbsg.event).all()
trial

# %% [markdown]
# ## A covariate that changes
#
# Some covariates are acquired during follow-up. We make one up that does nothing: each woman is
# given a date for a scan, drawn at random within four years, and has it if she is still well and
# in the study on that date. Files record such a change in **(start, stop] rows**: one row for the
# time before it, and one for the time after.

# %%
scan_month = np.random.default_rng(1).uniform(0, 48, len(gbsg))
was_scanned = scan_month < gbsg.time
women = pd.DataFrame({"id": table["Patient No"], "stop": gbsg.time, "relapse": gbsg.event})
never = women[~was_scanned].assign(start=0, scanned=0)
before = women.assign(start=0, stop=scan_month, relapse=False, scanned=0)[was_scanned]
after = women.assign(start=scan_month, scanned=1)[was_scanned]
spells = pd.concat([never, before, after]).sort_values(["id", "start"])
spells[["id", "start", "stop", "scanned", "relapse"]].head(4).round(1)

# %% [markdown]
# **Predict.** The scan does nothing. What is the hazard ratio of the women who ever had one?

# %%
ever = survkit.cox_regression(pd.DataFrame({"ever scanned": was_scanned}), gbsg.y)
ever[["hr", "lower", "upper"]].round(2)

# %% [markdown]
# It seems a wonder cure. But a woman had to stay well until her scan to be counted as scanned, so
# that group is credited with time in which none of them could have relapsed: **immortal time**.
#
# A **landmark** removes it. Take the women who are still at risk at 24 months, group them as they
# stood on that day, and start the clock there.

# %%
spell_roles = {"id": "id", "entry": "start", "time": "stop", "event": "relapse"}
at_two_years = survkit.SurvivalData.from_frame(
    spells, **spell_roles, repeated="intervals", landmark=24, covariates=["scanned"]
)
print(f"{len(at_two_years)} women are at risk at the landmark.")
survkit.cox_regression(at_two_years.X, at_two_years.y)[["hr", "lower", "upper"]].round(2)

# %% [markdown]
# The interval now holds 1. The price is that the answer speaks only of women who reach two years,
# and ignores later scans. Choose the landmark before you look at the outcomes.
#
# ## A report
#
# The diary gave back the trial's own outcomes. Now ask of it the trial's own question. A report's
# *conclusion* says what was found, among how many, how large it is, and whether it passed its check.
# Printing a report gives just that; a cell that ends in one shows its whole page.

# %%
print(survkit.report.compare_groups(trial))

# %% [markdown]
# That comparison was planned, so one test settles it. The remark on `pgr` was not, and
# [lesson 10](10_treatment_effects.ipynb) shows how to weigh such a thing.
#
# A search needs more. `survkit.report.analyse`
# fits any method, and then fits it again without each fold, to predict patients whom it has not seen.
# With `n_permutations` it also asks what noise alone achieves.

# %%
report = survkit.report.analyse(trial, survkit.BumpHunter(), n_permutations=199, random_state=0)
print(report)

# %% [markdown]
# The held-out hazard ratio is the one to quote, with the list's caution that it is an average
# over time, as for grade in lesson 0. None of the 199 draws matched the data, which gives the
# smallest P that they allow, 1/200.
#
# **Predict.** Will Forest Search return a subgroup that hormonal therapy harms? If it does, what
# will the report conclude?

# %%
search = survkit.ForestSearch(select="interaction")
harm = survkit.report.analyse(trial, search, n_permutations=999, random_state=0)
print(f"The search returned: {harm.model.rule_}")
print(harm)

# %% [markdown]
# It returns one, and the conclusion does not even name it, since a trial with one effect for everyone
# often gives a subgroup as striking. That is a *negative* result. A check that is too weak to tell
# is called *inconclusive* instead. Here is the box search on only the first 60 women.

# %%
few = survkit.SurvivalData(trial.X[:60], trial.time[:60], trial.event[:60])
print(survkit.report.analyse(few, survkit.BumpHunter(), n_permutations=199, random_state=0))

# %% [markdown]
# The two checks disagree. The small P says that some box stands out, but the held-out interval
# includes 1, so 60 women are too few to say which. We know from the whole trial that there is
# something to find, so "no group at higher risk" would have been wrong.
#
# A saved report is one HTML file, which needs no network and no Python to open. After the conclusion
# come the flow of patients, a baseline table, curves, the checks, the cautions, and `report.methods`,
# a paragraph for a paper. To share the model itself, `survkit.save` writes JSON that holds no
# patient's row, whereas Python's own format, a pickle, may hold them all. Neither `save` replaces a
# file unless you pass `overwrite=True`.

# %%
page = report.save(path.with_name("report.html"), overwrite=True)
model = survkit.save(report.model, path.with_name("box.json"), overwrite=True)
page.name, survkit.load(model).rule_

# %% [markdown]
# ## The workbench
#
# The panel below does all of this without code, and `survkit workbench` opens it as a page of its
# own. It starts on our untidy file. Choose a question, confirm the columns, and answer each refusal
# with one of its buttons. Then press *Run*, and download the report, its tables and figures, or a
# notebook to go on working in.
#
# **Predict.** Under *Do these groups differ?*, you will be asked what to do with the thirteen
# missing tumour sizes. Will your answer change the comparison of the arms, drawn below?

# %%
arm = np.where(trial.treatment, "hormonal", "none")
survkit.plot_kaplan_meier(trial.y, arm).set_xlabel("Months")
plt.show()

# %%
survkit.widgets.Workbench(path)

# %% [markdown]
# No. The comparison needs only the arm and the outcome, and the workbench leaves a patient out only
# for a column that the analysis uses. So either answer repeats our report on all 686 women.
#
# The panel makes it easy to try many questions and settings. Each check covers one run, and knows
# nothing of the others. If you try twenty and report the best, its P value flatters it, just as the
# best of 200 coins did in lesson 0. Decide on the analysis first, and report everything that you
# tried.
#
# ## Exercises
#
# ### Exercise 1: dates
#
# The table `spans` has dates in place of durations, written day first. Read it as `dated`, in days, with
# `time=("entered", "left")`. See what the reader says before you tell it the order.

# %%
spans = pd.DataFrame(
    {
        "entered": ["01/02/2020", "03/04/2020", "05/01/2021"],
        "left": ["01/03/2020", "03/10/2020", "05/02/2021"],
        "died": ["yes", "no", "yes"],
    }
)

# %% tags=["solution"]
dated = survkit.SurvivalData.from_frame(
    spans, time=("entered", "left"), event="died", dayfirst=True
)
dated.time

# %% tags=["check"]
survkit.check_exercise(7, 1, globals())

# %% [markdown] tags=["solution"]
# Read month first, the same table gives 1, 6 and 1 days, and nothing in it is impossible. One date
# with a day above 12 would have settled the order, and the reader would not have asked.

# %% [markdown]
# ### Exercise 2: a gene matrix
#
# Genes usually come in a file of their own, one gene a row, with the patients in another order.
# Below is a simulated matrix of pure noise for 100 of our patients. Read the trial again with
# `id="Patient No"`, dropping the rows with gaps as before, and use `survkit.join_genes` with
# `clinical=False` to make `joined`. How many patients are in both?

# %%
patients = rng.choice(table["Patient No"], 100, replace=False)
genes = pd.DataFrame(rng.normal(size=(2000, 100)), columns=patients).add_prefix("gene", axis=0)

# %% tags=["solution"]
clinical = attempt(id="Patient No", na_values="not measured", missing="drop")
joined = survkit.join_genes(clinical, genes, clinical=False)
joined.notes[-1]

# %% tags=["check"]
survkit.check_exercise(7, 2, globals())

# %% [markdown] tags=["solution"]
# The join goes by identifier and never by position, and it reports both kinds of loss. A patient
# who is only in the matrix may have been dropped earlier, for a missing tumour size. To keep such
# patients, read the table with `covariates=[]`.

# %% [markdown]
# ### Exercise 3: a signature from noise
#
# `noise(seed)` pairs 2000 fresh noise genes with the real outcomes of 100 patients. For the seeds
# 0 to 9, analyse it with `survkit.CompoundCovariate(0.01)` and `random_state=0`. Each report has a
# table, `check`, whose column `c_index` holds two numbers: the apparent c-index, on the patients
# that the model was fitted to, and the cross-validated one. Make `c_index` a DataFrame with those
# two as its columns, and one row a seed. Predict their means first.


# %%
def noise(seed):
    draw = np.random.default_rng(seed)
    rows = draw.choice(len(gbsg), 100, replace=False)
    return survkit.SurvivalData(draw.normal(size=(100, 2000)), gbsg.time[rows], gbsg.event[rows])


# %% tags=["solution"]
method = survkit.CompoundCovariate(0.01)
reports = [survkit.report.analyse(noise(seed), method, random_state=0) for seed in range(10)]
c_index = pd.DataFrame([each.check["c_index"] for each in reports])
c_index.agg(["min", "mean", "max"]).round(2)

# %% tags=["check"]
survkit.check_exercise(7, 3, globals())

# %% [markdown] tags=["solution"]
# About twenty of 2000 noise genes pass P < 0.01, and together they fit these patients very well.
# On held-out patients they do as well as a coin, on average. But look at the range: with 100
# patients, one cross-validation can stray far from 0.5. A permutation test says whether it has
# strayed further than noise does.

# %% [markdown]
# ## Your data
#
# This lesson silenced survkit's warnings. Turn them back on before you go further.

# %%
warnings.simplefilter("default", survkit.DataWarning)

# %% [markdown]
# ```python
# data = survkit.read("trial.xlsx", time="Months", event="Status", event_value="Dead",
#                     covariates=["Age", "Stage", "Bilirubin"])
# report = survkit.report.analyse(data, survkit.baselines.CoxRegression(), random_state=0)
# report.save("trial_report.html")
# report.save_notebook("trial_analysis.ipynb")
# ```
#
# `read` takes delimited text, workbooks, Parquet, and the files of SAS, SPSS, Stata and R. If a
# format needs one more package, the message names it. Name columns that are coded as numbers but
# are really categories, such as a centre, in `categorical`. Then print `data`, and read it before
# you fit anything.
#
# ## Take-away
#
# - Say what only you can know: which value is the event, which arm is treated, what a mark means.
# - Account for every row and column, and ask of each covariate whether it was known at the start.
# - Quote a report's conclusion whole. An inconclusive check is not a negative one.
#
# Next, [lesson 8](08_study_designs.ipynb) deals with late entry, strata and competing events.
