# %% [markdown]
# From here on, `method` is the fitted estimator, so its attributes and `method.plot()` work. If
# covariates have gaps, `report.model` also holds the step that fills them.

# %%
method = report.model[-1] if isinstance(report.model, Pipeline) else report.model
report.tables["Baseline table"]
