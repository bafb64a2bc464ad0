# %% [markdown]
# # Which factors matter?
#
# This notebook fits one Cox model of all the covariates. Each gets a hazard ratio that holds the
# others fixed, and one test that allows for how many were tried.

# %% tags=["include"]
# patients.py

# %% [markdown]
# ## The model

# %% tags=["analysis"]
method = survkit.baselines.CoxRegression(splines="auto")
report = survkit.report.analyse(data, method, random_state=0)

# %% tags=["include"]
# fitted.py

# %% [markdown]
# A **hazard ratio** above 1 means that the event comes sooner. A number's ratio is for the step in
# its label, or between two of its values if its effect is a curve. A category's levels are set
# against its reference level. Judge a factor by the last column. If there were gaps, these come from
# multiple imputation, whereas `method` saw one filling and serves only for prediction.

# %%
report.tables["Hazard ratios"].round(3)

# %% [markdown]
# ## The figures

# %% tags=["include"]
# figures.py

# %% [markdown]
# ## Explore
#
# See each factor alone, with a number cut into thirds. These curves allow for nothing else. Where
# they disagree with the model, the factor is standing in for another, or is hidden by one.


# %%
def draw(axes, factor):
    known = data.X[factor].notna().to_numpy()
    values = data.X[factor][known]
    if values.dtype.kind in "iuf" and values.nunique() > 6:
        values = pd.qcut(values, 3, duplicates="drop")
    survkit.plot_kaplan_meier(data.y[known], values, ax=axes[0], at_risk=False)
    return f"{factor}, in the {known.sum()} patients who have it."


choice = ipywidgets.Dropdown(options=[(str(name), name) for name in data.X], description="Factor")
survkit.widgets.Panel(draw, {"factor": choice}, columns=1)

# %% [markdown]
# ## The checks
#
# Believe the held-out column of the first table: the other is flattered by the fit. In the second,
# a small P means that a hazard ratio changes over time. Any third repeats the model in the patients
# who have no gaps. Trust most what it shows too.

# %%
for title in ("Prediction", "Proportional hazards", "Hazard ratios in the complete cases"):
    if title in report.tables:
        display(report.tables[title].round(3))

# %% [markdown]
# These few numbers stand for this run, to compare with the first.

# %% tags=["numbers"]
numbers = {
    "patients": len(report.data),
    "events": report.data.event.sum(),
    "factors found": len(report.found),
    "first hazard ratio": report.tables["Hazard ratios"].iloc[0, 0],
    "held-out c-index": report.check["c_index"].iloc[1],
}

# %% tags=["include"]
# conclusion.py

# %% [markdown]
# ## Next steps
#
# A factor can matter without the model's risks being right. For that, set the predicted risk of
# held-out patients against what happened to them. Points near the diagonal are well calibrated.

# %%
survkit.evaluate.plot_calibration(clone(report.model), data.X, data.y, random_state=0)
plt.show()

# %% [markdown]
# For case weights, clusters or interactions, take this table to lifelines or R.

# %%
data.to_frame().head()
