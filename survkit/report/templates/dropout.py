# %% [markdown]
# # What if dropout is informative?
#
# Survival methods assume that those who leave a study are like those who stay. If the sickest leave,
# that is wrong, and the data cannot show it. So this notebook repeats the analysis over a range of
# dependence between dropout and the outcome, and asks which findings survive.

# %% tags=["include"]
# patients.py

# %% [markdown]
# ## The models

# %% tags=["analysis"]
method = survkit.CopulaCox(0)
report = survkit.report.analyse(data, method, random_state=0)

# %% tags=["include"]
# fitted.py

# %% [markdown]
# Each factor is taken alone. The dependence is **Kendall's τ**: at 0, leaving says nothing of the
# outcome, and near 1, those who leave were about to have the event.

# %%
report.tables["Hazard ratios"].round(3)

# %% [markdown]
# ## The figures

# %% tags=["include"]
# figures.py

# %% [markdown]
# ## Explore
#
# Raise τ, and see how far the survival curve falls below the Kaplan-Meier estimate.

# %%
survkit.widgets.censoring_panel(data)

# %% [markdown]
# ## The checks
#
# The more patients are censored, the more an assumption about them can matter. Only you know how
# many of these left, and how many simply reached the end of the study.

# %%
print(f"{1 - data.event.mean():.0%} of the patients are censored.")
report.tables["Prediction"].round(3)

# %% [markdown]
# These few numbers stand for this run, to compare with the first.

# %% tags=["numbers"]
numbers = {
    "patients": len(report.data),
    "events": report.data.event.sum(),
    "factors that hold": len(report.found),
    "first hazard ratio": report.tables["Hazard ratios"].iloc[0, 0],
}

# %% tags=["include"]
# conclusion.py

# %% [markdown]
# ## Next steps
#
# Part of the dependence can be seen: does any covariate predict *being censored*? If one predicts
# both that and the event, allow for it in your model.

# %%
X = survkit.Imputer().fit_transform(data.X)
if not data.event.all():
    display(survkit.univariate_cox(X, survkit.make_y(data.time, ~data.event)).head(20).round(3))
