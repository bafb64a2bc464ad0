# %% [markdown]
# # Who is at extreme risk?
#
# **Bump hunting** starts from all the patients, and peels away a few at a time so that the risk of
# the rest grows more extreme. What is left is a *box*: a rule on a few covariates. Such a search
# finds a box even in noise, so the checks matter more than the rule.

# %% tags=["include"]
# patients.py

# %% [markdown]
# ## The search

# %% tags=["analysis"]
method = survkit.BumpHunter()
report = survkit.report.analyse(data, method, n_permutations=999, random_state=0)

# %% tags=["include"]
# fitted.py

# %%
print(f"The search returned: {method.rule_ or 'no rule'}. The verdict is {report.verdict}.")
method.summary()

# %% [markdown]
# Unless `p_shape` is small, a smooth curve describes the risk as well as the box does. If there is a
# threshold, it lies in these ranges, with 95% confidence.

# %%
method.edges_

# %% [markdown]
# ## The figures
#
# First the search's own view: how the box fared on held-out patients at each step, where it lies,
# and the curves inside and outside it. Those curves flatter, since the box was chosen to part them.

# %%
method.plot()
plt.show()

# %% tags=["include"]
# figures.py

# %% [markdown]
# ## Explore
#
# Move *Step* to watch the box shrink. The panel leaves out the last refinement of the edges, so its
# rule can differ from the one above. Nothing that you find here has been tested.

# %%
kept_settings = {name: getattr(method, name) for name in ("risk", "adjust", "min_support")}
survkit.widgets.bump_panel(data, **kept_settings)

# %% [markdown]
# ## The checks
#
# The whole search was run again without each fold, and its rule applied to that fold. The hazard
# ratio on those held-out patients is the one to quote.

# %%
for table in report.tables.values():
    if "On held-out patients" in [*table.index, *table.columns]:
        display(table.round(2))

# %% [markdown]
# These few numbers stand for this run, to compare with the first.

# %% tags=["numbers"]
numbers = {
    "patients": len(report.data),
    "events": report.data.event.sum(),
    "P": report.p_value,
    "held-out c-index": report.check["c_index"].iloc[1],
}

# %% tags=["include"]
# conclusion.py

# %% [markdown]
# ## Next steps
#
# How much of the rule is due to the seed? Conditions that come and go are not to be trusted.

# %%
X = survkit.Imputer().fit_transform(data.X)
for seed in (1, 2, 3):
    again = clone(method).set_params(random_state=seed, n_permutations=0)
    print(seed, again.fit(X, data.y).rule_)

# %% [markdown]
# Risk often rises smoothly, with no edge at all. A Cox model shows that better than a box.

# %%
if data.X.shape[1] <= 40:
    print(survkit.report.analyse(data, survkit.baselines.CoxRegression(), random_state=0))

# %% [markdown]
# To plan a larger study, see how often it would find a group. Raise `n_sets` for a precise answer.

# %%
quick = clone(method).set_params(cv=None)
survkit.power(quick, data, hazard_ratios=[2], n=2 * len(data), n_sets=10, random_state=0).round(2)
