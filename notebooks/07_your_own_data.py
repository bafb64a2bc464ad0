# %% [markdown]
# # Your own data: from a file to a report
#
# The other lessons began with tidy data. Yours will come as a spreadsheet that several people have
# typed into, and the costliest mistakes happen before any method runs: the wrong value taken for
# death, a patient number taken for a risk factor, half the rows lost without a word. None of these
# stops a program. Each gives a confident answer to the wrong question.
#
# survkit's file reader, `survkit.read`, therefore follows one rule: **what is ambiguous is refused,
# never guessed.** This lesson takes an untidy file, and then a clinic's visit records, to a checked
# report and a notebook of your own. If you would sooner start on your own file, type
# `survkit workbench` in a terminal.
#
# ## Objectives
#
# By the end you can
#
# - read a file, act on the reader's refusals, and account for every row and column left out;
# - recognise a column that leaks the outcome, and name the covariates that were known at the start;
# - turn visit records and a second table into one row a patient;
# - use a landmark for a covariate that changes, and so avoid immortal time;
# - read a report's conclusion, and tell a negative result from an inconclusive one;
# - save the analysis as a notebook that repeats it from the file.

# %%
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd

import survkit
from survkit.baselines import CoxRegression

# The data's own display repeats each warning, so this lesson does not print them twice.
warnings.simplefilter("ignore", survkit.DataWarning)

# %% [markdown]
# ## Which value is the event?
#
# Here are six made-up patients. Their status is coded 1 and 2. In R's lung data, 2 means dead. In
# many a hospital export, 1 does.
#
# **Predict.** Does the choice only change the size of the drug's
# [hazard ratio](glossary.md#the-cox-model), or can it change its direction?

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
# <details class="answer"><summary>Answer</summary>
#
# It can change the direction. The hazard ratio is 2.30 under one reading and 0.71 under the other,
# because the patients who died under the first are [censored](glossary.md#times-and-curves) under
# the second.
#
# </details>
#
# Neither fit gives any sign of trouble, so the reader asks for `event_value` unless the column
# holds 0/1, true/false or yes/no.
#
# ## An untidy file
#
# We take the German Breast Cancer Study Group's trial of hormonal therapy, and spoil it in ways
# that real files are spoilt. The outcomes and [covariates](glossary.md#times-and-curves) are real,
# and "relapse" stands for recurrence or death. The patient numbers, the gaps and the column `site`
# are made up. The file has a title above the header, semicolons, decimal commas and a Windows text
# encoding, as a spreadsheet in much of Europe would save it.

# %% tags=["setup"]
gbsg = survkit.datasets.load_gbsg()
rng = np.random.default_rng(0)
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
# which values count. Names match whatever their case. Our helper `attempt` reads the file, and
# prints a refusal in place of stopping the notebook.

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
# ## Missing values, and a column that leaks
#
# Two columns have gaps, and they are of different kinds. Thirteen tumours were not measured. But
# `site`, the place of the relapse, is empty for everyone who stayed well. It is not a fact about
# the patient at entry: it is the outcome, under another name. Such a column
# [leaks](glossary.md#is-it-real) the outcome. We could pass `exclude`, as the message suggests, but
# let us see what `missing="drop"` does.
#
# **Predict.** Many programs drop every row that has a gap, and analyse the
# [complete cases](glossary.md#the-cox-model). If `site` counted, who would be left, and what would
# their survival curve look like?
#
# <details class="answer"><summary>Answer</summary>
#
# Only women who relapsed would be left, so their curve would fall to zero. The next section draws
# it.
#
# </details>

# %%
data = attempt(na_values="not measured", missing="drop")
data

# %% [markdown]
# Read this summary every time. Do the rows and events match what you know of the study? Are the
# numeric columns really quantities? The reader left out the patient number and the leaking column,
# and only then dropped rows. `data.dropped` lists each one. The other choice, `missing="keep"`,
# keeps the thirteen women, and a report then fills in their gaps, which is called
# [imputation](glossary.md#the-cox-model).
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
# [cross-validation](glossary.md#is-it-real) would not notice, because the held-out patients were
# selected in the same way.
#
# ## Name your covariates
#
# The reader saw that leak because of its gaps. Here is a second file on the same women, with no
# gaps and a simulated column: the number of yearly check-ups that each attended. She goes to each
# with a chance of one half, for as long as she is followed. Going does her no good at all.

# %%
years_followed = (gbsg.time // 12).astype(int)
checkups = np.random.default_rng(0).binomial(years_followed, 0.5)
second_path = path.with_name("checkups.csv")
table[["Months", "Status", "nodes"]].assign(checkups=checkups).to_csv(second_path, index=False)

# %% [markdown]
# We read it without saying which columns are covariates, so the reader takes all that it can use.
# Then we ask for a report on a [Cox model](glossary.md#the-cox-model) of them. Printing a report
# gives its conclusion.
#
# **Predict.** Will the check-ups seem to matter? Will the model predict well for held-out patients?

# %%
outcome = {"time": "months", "event": "status", "event_value": "Relapse"}
unnamed = survkit.read(second_path, **outcome)
print(survkit.report.analyse(unnamed, CoxRegression(), random_state=0))

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# Yes to both. The check-ups seem strongly protective, and the held-out concordance, or
# [c-index](glossary.md#prediction), is 0.80. A woman can attend many check-ups only by staying well
# for years. The outcome caused the count, for the held-out women too. So a leak need leave no
# trace.
#
# </details>
#
# The report calls its finding **provisional**, because nobody has vouched for the columns. The same
# numbers could have been check-ups in the years *before* diagnosis, which would be a fair
# covariate. A table does not record when each value became known, so no program can tell the two
# apart. Only you can, from the protocol or from those who collected the data.
#
# Ask of every column: *was this known on the day that follow-up began?* If it was, list it in
# `covariates=`.

# %%
named = survkit.read(second_path, **outcome, covariates=["nodes"])
print(survkit.report.analyse(named, CoxRegression(), random_state=0))

# %% [markdown]
# The finding is no longer provisional. (The effect of `nodes` is fitted as a curve, so the report
# compares two of its values.) The concordance has fallen to 0.64, but this is a figure that a
# doctor could achieve on the first day. survkit takes your word for a named column, and does not
# test it: had we listed `checkups`, the word "provisional" would have gone and the leak would have
# stayed.
#
# ## From visit records
#
# A clinic seldom keeps one row a patient. It keeps a register, and a diary with one row a *visit*.
# We make such a diary for the same women: a visit every 180 days, and a last one on the day of the
# relapse or of last contact. The follow-up times are real, and the dates are made up.

# %% tags=["setup"]
last = pd.Series((gbsg.time * 365.25 / 12).round(), table["Patient No"])
days = last.map(lambda end: [*range(0, int(end), 180), end]).explode().astype(int)
relapsed = pd.Series(gbsg.event, last.index)
relapse = (days == last[days.index]) & relapsed[days.index]
diary = pd.DataFrame({"Date": pd.Timestamp("1985-01-01") + pd.to_timedelta(days, unit="D")})
diary = diary.assign(Finding=np.where(relapse, "Relapse", "Well")).reset_index()

# %%
register = table[["Patient No", "age", "grade", "nodes", "pgr", "Arm"]]
diary[diary["Patient No"] == 1002]

# %% [markdown]
# Write $v_1 < \dots < v_k$ for one patient's visits. She has the event if any of them records it,
# and her time is
#
# $$
# t = \begin{cases} v_j - v_1 & \text{if visit } j \text{ is the first with the event,} \\
# v_k - v_1 & \text{if none has it.} \end{cases}
# $$
#
# `repeated="visits"` applies this rule, and `join` adds the register by identifier. An event is
# dated to the visit that found it, though it happened at some time since the last. This is interval
# censoring, and with sparse visits the recorded times are too long. Again we name the covariates
# that were known at the start.

# %%
trial = survkit.SurvivalData.from_frame(
    diary,
    join=register,
    id="Patient No",
    repeated="visits",
    time="Date",
    time_unit="months",
    event="Finding",
    event_value="Relapse",
    treatment="Arm",
    treated_value="hormonal",
    covariates=["age", "grade", "nodes", "pgr"],
)
assert np.allclose(trial.time, gbsg.time)
assert (trial.event == gbsg.event).all()
trial

# %% [markdown]
# ## A covariate that changes
#
# A **time-varying**, or time-dependent, **covariate** changes during follow-up. We simulate one
# that does nothing: each woman is given a date for a scan, drawn at random within four years, and
# has it if she is still well and in the study on that date. Files record such a change in **(start,
# stop] rows**: one row for the time before it, and one for the time after. The brackets say that a row includes its stop
# time and not its start.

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
# <details class="answer"><summary>Answer</summary>
#
# It is 0.12, as if the scan removed almost nine tenths of the hazard.
#
# </details>
#
# A woman had to stay well until her scan to be counted as scanned. So that group is credited with
# time in which none of them could have relapsed, which is called
# [immortal time](glossary.md#study-designs).
#
# A [landmark analysis](glossary.md#study-designs) removes it. Take the women who are still at risk
# at 24 months, group them as they stood on that day, and start the clock there.

# %%
spell_roles = {"id": "id", "entry": "start", "time": "stop", "event": "relapse"}
at_two_years = survkit.SurvivalData.from_frame(
    spells, **spell_roles, repeated="intervals", landmark=24, covariates=["scanned"]
)
print(f"{len(at_two_years)} women are at risk at the landmark.")
survkit.cox_regression(at_two_years.X, at_two_years.y)[["hr", "lower", "upper"]].round(2)

# %% [markdown]
# The ratio is now 0.94, and its [confidence interval](glossary.md#is-it-real) includes the true
# value, 1. The answer applies only to women who reach two years, and it ignores later scans. Choose
# the landmark before you look at the outcomes. [Lesson 12](12_ordinary_analysis.ipynb) uses one on
# real data.
#
# ## A report
#
# Return to `trial`, which we built from the diary, and ask whether the two arms differ. A report's
# *conclusion* says what was found, among how many, how large it is, and whether it passed its
# check. A cell that ends in the report itself, without `print`, shows its whole page.

# %%
print(survkit.report.compare_groups(trial))

# %% [markdown]
# We chose that comparison in advance, so its P value needs no allowance for a search. The remark on
# `pgr` comes from trying our four covariates. [Lesson 10](10_treatment_effects.ipynb) tries all
# seven, and `pgr` then falls short.
#
# A search, such as lesson 1's for a high-risk box, needs more checks. `survkit.report.analyse` fits
# any method and cross-validates it. With `n_permutations` it adds a
# [permutation test](glossary.md#is-it-real), which repeats the search on shuffled outcomes to see
# what chance alone achieves.

# %%
report = survkit.report.analyse(trial, survkit.BumpHunter(), n_permutations=199, random_state=0)
print(report)

# %% [markdown]
# The report does not take the box at face value. No box fits clearly better than smooth curves (P =
# 0.32), so it describes a steady rise in risk, and gives the cuts only as a convenience, each with
# a range. [Lesson 11](11_how_sure.ipynb) teaches that test and those ranges.
#
# "Held up" means that the group in the box was also at higher risk among patients whom the search
# had not seen. Their hazard ratio is the one to quote, with the caution that it is an average over
# time. None of the 199 shuffles matched the data, which gives the smallest P that they allow,
# 1/200.
#
# ## Negative or inconclusive?
#
# **Predict.** Will Forest Search, the subgroup search of lesson 5, return a subgroup that hormonal
# therapy harms? If it does, what will the report conclude?

# %%
search = survkit.ForestSearch(select="interaction")
harm = survkit.report.analyse(trial, search, n_permutations=999, random_state=0)
print(f"The search returned: {harm.model.rule_}")
print(harm)

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# It returns a subgroup, but the conclusion does not even name it. With P = 0.11, a trial with one
# effect for everyone would quite often show as much variation between patients.
#
# </details>
#
# A conclusion that begins with "No" is *negative*: it found no evidence, which is not proof that
# there is nothing. The last line gives the [power](glossary.md#is-it-real), which lesson 11 also
# teaches. If the therapy's hazard ratio were doubled in a fifth of the women, this analysis would
# notice only about 4 times in 10, so the question stays open.
#
# When there are very few events, or the checks disagree, the result is *inconclusive*. Here is the
# box search on only the first 60 women.

# %%
few = survkit.SurvivalData(trial.X[:60], trial.time[:60], trial.event[:60])
print(survkit.report.analyse(few, survkit.BumpHunter(), n_permutations=199, random_state=0))

# %% [markdown]
# The two checks disagree. The small P says that some box stands out, but the held-out interval
# includes 1, so 60 women are too few to say which. We know from the whole trial that there is
# something to find, so "no group at higher risk" would have been wrong.
#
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
# <details class="answer"><summary>Answer</summary>
#
# No. The comparison needs only the arm and the outcome, and the workbench leaves a patient out only
# for a column that the analysis uses. So either answer repeats our report on all 686 women.
#
# </details>
#
# The panel makes it easy to try many questions and settings. Each check covers one run, and knows
# nothing of the others. If you try twenty and report the best, its P value flatters it, just as the
# best of 200 coins did in lesson 0. This is [multiple testing](glossary.md#is-it-real). Decide on
# the analysis first, and report everything that you tried.
#
# ## Saving a report and a model
#
# A saved report is one HTML file, which needs no network and no Python to open. After the
# conclusion come the flow of patients, a baseline table, curves, the checks, and a paragraph of
# methods for a paper. It can show individual patients, so look through it before you share it. To
# share the model itself, use `survkit.save`, which writes no patient's row. Python's own format, a
# pickle, may hold them all.

# %%
page = report.save(path.with_name("report.html"), overwrite=True)
model = survkit.save(report.model, path.with_name("box.json"), overwrite=True)
print(f"Saved {page.name}, and the rule {survkit.load(model).rule_}")

# %% [markdown]
# ## Ending in a notebook
#
# A report records an analysis, but a supervisor or a reviewer will soon ask you to change it.
# `save_notebook` writes the analysis as a notebook that starts from your file. So we return to the
# untidy file, and read it once more with every decision made and the covariates named.

# %%
known_at_entry = ["age", "meno", "size", "grade", "nodes", "pgr", "er"]
final = attempt(na_values="not measured", missing="keep", covariates=known_at_entry)
comparison = survkit.report.compare_groups(final)
notebook = comparison.save_notebook(path.with_name("trial_analysis.ipynb"), overwrite=True)

# %% [markdown]
# Here is the cell of that notebook which reads the data, with the file's path shortened.

# %%
cells = nbformat.read(notebook, as_version=4).cells
reading = next(cell.source for cell in cells if cell.source.startswith("data = "))
print(reading.replace(repr(str(path.resolve())), repr(path.name)))

# %% [markdown]
# Each decision about the file is a line that you can edit, under its reason. The cells after it
# repeat the comparison, its figures and its checks, and one says whether the numbers are still
# those of the first run. Our copy is in a temporary folder. To open one in JupyterLab, run
# `comparison.save_notebook("trial_analysis.ipynb")`, and keep this lesson running, since the data
# file is temporary too.
#
# Data that were built in Python, like our `trial`, have no file to read again. They are saved in a
# pickle beside the notebook, with a warning. Guard that file as you would the patients' records.
#
# ## Exercises
#
# ### Exercise 1: dates
#
# The table `spans` has dates in place of durations, written day first. Read it as `dated`, in days,
# with `survkit.SurvivalData.from_frame` and `time=("entered", "left")`. See what the reader says
# before you tell it the order.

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
# `attempt` and `id="Patient No"`, dropping the rows with gaps as before, and give the result and
# `genes` to `survkit.join_genes`, with `clinical=False`, to make `joined`. How many patients are in
# both?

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
# `noise(seed)` pairs 2000 simulated noise genes with the real outcomes of 100 patients. For the
# seeds 0 to 9, give it to `survkit.report.analyse` with `survkit.CompoundCovariate(0.01)` and
# `random_state=0`. Each report has a table, `check`, whose column `c_index` holds two numbers: the
# [apparent](glossary.md#is-it-real) c-index, on the patients that the model was fitted to, and the
# cross-validated one. Make `c_index` a DataFrame with those two as its columns, and one row a seed.
# Predict their means first.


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
# About twenty of 2000 noise genes are expected to pass P < 0.01, and together they fit these
# patients very well. On held-out patients they do no better than chance, 0.5, on average. But look
# at the range: with 100 patients, one cross-validation can stray far from 0.5. A permutation test
# says whether it has strayed further than noise does.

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
# report = survkit.report.analyse(data, CoxRegression(), random_state=0)
# report.save("trial_report.html")
# report.save_notebook("trial_analysis.ipynb")
# ```
#
# `read` takes delimited text, workbooks, Parquet, and the files of SAS, SPSS, Stata and R. If a
# format needs one more package, the message names it. Name columns that are coded as numbers but
# are really categories, such as a centre, in `categorical`. Then print `data`, and read it before
# you fit anything. Nothing that saves will replace a file unless you pass `overwrite=True`.
#
# ## Take-away
#
# - Say what only you can know: which value is the event, which arm is treated, what a mark means.
# - Account for every row and column. Name in `covariates=` only what was known at the start.
# - Quote a report's conclusion whole. An inconclusive check is not a negative one.
# - Save the notebook, so that every decision from the file to the conclusion can be read and rerun.
#
# Next, [lesson 8](08_study_designs.ipynb) covers left truncation, strata and competing risks.
#
# ## References
#
# - Schumacher M, Bastert G, Bojar H, et al. (1994). Randomized 2 × 2 trial evaluating hormonal
#   treatment and the duration of chemotherapy in node-positive breast cancer patients. *Journal of
#   Clinical Oncology* 12:2086-2093. The source of the data.
# - Broman KW, Woo KH (2018). Data organization in spreadsheets. *The American Statistician*
#   72:2-10. Read it before you collect data, so that your file needs no repair.
# - Kaufman S, Rosset S, Perlich C, Stitelman O (2012). Leakage in data mining: formulation,
#   detection, and avoidance. *ACM Transactions on Knowledge Discovery from Data* 6:15. More ways in
#   which an outcome leaks.
# - Anderson JR, Cain KC, Gelber RD (1983). Analysis of survival by tumor response. *Journal of
#   Clinical Oncology* 1:710-719. The landmark method.
# - Suissa S (2008). Immortal time bias in pharmaco-epidemiology. *American Journal of Epidemiology*
#   167:492-499. Read it next, for the same mistake in studies of drugs.
