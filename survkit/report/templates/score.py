# %% [markdown]
# # Which genes predict, beyond what the clinic knows?
#
# This notebook builds one risk score from many columns. With enough columns, any such score fits
# its own patients, so it is judged on patients whom it has not seen. If clinical factors are named
# below, it must also beat a model of those alone; if not, it need only beat chance.

# %% tags=["include"]
# patients.py

# %% [markdown]
# ## The score

# %% tags=["analysis"]
method = survkit.CompoundCovariate([0.001, 0.01, 0.05])
report = survkit.report.analyse(data, method, random_state=0)

# %% tags=["include"]
# fitted.py

# %% [markdown]
# A patient's score is the sum of each value times its weight. The weights are not hazard ratios,
# and another sample of patients would give another list. Name only those that stand out.

# %%
for title, table in report.tables.items():
    if "Weight" in table:
        print(f"{title}: {len(table)} weights, of which these are the largest.")
        display(table.head(15))

# %% [markdown]
# ## The figures

# %%
if hasattr(method, "plot"):
    method.plot()
    plt.show()

# %% tags=["include"]
# figures.py

# %% [markdown]
# ## Explore
#
# Move the slider, and see how many columns are selected. A list that changes much with a small move
# is not one to publish.

# %%
if isinstance(method, survkit.DantzigCox):
    panel = survkit.widgets.dantzig_panel(data, gammas=10, unpenalized=method.unpenalized)
else:
    panel = survkit.widgets.gene_selection_panel(data, adjust=getattr(method, "adjust", ()))
panel

# %% [markdown]
# ## The checks
#
# The **concordance**, or c-index, is the share of pairs of patients whom the score puts in the right
# order: 0.5 is chance. The gap between its two columns is the overfitting. Selection and tuning were
# repeated in each fold, but any choice of genes made before this file was written was not.

# %%
for title in ("Prediction", "What the other covariates add"):
    if title in report.tables:
        display(report.tables[title].round(3))

# %% [markdown]
# These few numbers stand for this run, to compare with the first.

# %% tags=["numbers"]
numbers = {
    "patients": len(report.data),
    "events": report.data.event.sum(),
    "P": report.p_value,
    "apparent c-index": report.check["c_index"].iloc[0],
    "held-out c-index": report.check["c_index"].iloc[1],
}

# %% tags=["include"]
# conclusion.py

# %% [markdown]
# ## Next steps
#
# One division into folds is itself random. See how far the held-out concordance moves with
# another.

# %%
again = survkit.report.analyse(data, clone(method), random_state=1)
again.check[["c_index", "c_lower", "c_upper"]].round(3)

# %% [markdown]
# The real test is another study. Read it as `other`, with the same columns, and then run
# `survkit.validate(report.model, data.X, data.y, external=(other.X, other.y))`.
