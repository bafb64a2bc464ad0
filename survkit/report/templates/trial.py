# %% [markdown]
# # Does the treatment harm or help someone?
#
# **Forest Search** tries many simple rules, looking for a subgroup of a randomised trial in which
# the treatment works differently. Among so many, one will stand out by chance. So the verdict rests
# on a test of **heterogeneity**, which allows for the whole search.

# %% tags=["include"]
# patients.py

# %% [markdown]
# ## The search

# %% tags=["analysis"]
method = survkit.ForestSearch(select="interaction")
report = survkit.report.analyse(data, method, n_permutations=999, random_state=0)

# %% tags=["include"]
# fitted.py

# %% [markdown]
# Start from the trial as a whole, as a ratio and as an absolute difference. A subgroup should be
# compared with this, and not with no effect.

# %%
display(report.tables["The treatment's effect"].round(2))
display(report.tables["Absolute differences"].round(1))
print(f"The search returned: {method.rule_ or 'no rule'}. The verdict is {report.verdict}.")

# %% [markdown]
# How sure is that? The bound allows for the search, and each range says how far a cut could move.

# %%
if isinstance(method, survkit.ForestSearch) and method.rule_ is not None:
    print(f"The 95% bound on the subgroup's hazard ratio is {method.hr_bound_:.2f}.")
    display(method.edges_)

# %% [markdown]
# ## The figures
#
# First the search's own view. Its subgroup was chosen for looking extreme, so it will.

# %%
method.plot()
plt.show()

# %% tags=["include"]
# figures.py

# %% [markdown]
# ## Explore
#
# Move the thresholds, and watch the subgroup change. Nothing that you find here has been tested.

# %%
names = [name for name in ("direction", "adjust", "select") if hasattr(method, name)]
survkit.widgets.forest_panel(data, **{name: getattr(method, name) for name in names})

# %% [markdown]
# ## The checks
#
# The search was run again without each fold. A subgroup that is due to chance is seldom found again,
# and its hazard ratio shrinks on held-out patients.

# %%
for title in ("Stability", "Proportional hazards"):
    if title in report.tables:
        display(report.tables[title].round(2))

# %% [markdown]
# These few numbers stand for this run, to compare with the first.

# %% tags=["numbers"]
effect = report.tables["The treatment's effect"].iloc[0]
numbers = {
    "patients": effect["Patients"],
    "events": effect["Events"],
    "hazard ratio in everyone": effect["Hazard ratio"],
    "P for heterogeneity": report.p_value,
}

# %% tags=["include"]
# conclusion.py

# %% [markdown]
# ## Next steps
#
# Subgroups that the protocol planned need no allowance for a search, so their tests are stronger.
# Put the planned columns in place of this one.

# %%
planned = list(data.X.columns[:1])
known = data.X[planned].notna().all(axis=1).to_numpy()
survkit.subgroup_effects(data.X[planned][known], data.y[known], data.treatment[known]).round(3)

# %% [markdown]
# The trial's main result deserves a report of its own.

# %%
print(survkit.report.compare_groups(data))
