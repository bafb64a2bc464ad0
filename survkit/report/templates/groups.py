# %% [markdown]
# # Do these groups differ?
#
# This notebook compares the survival of a few groups that were chosen in advance. One test says
# whether they differ, and hazard ratios and absolute differences say by how much.

# %% tags=["include"]
# patients.py

# %% [markdown]
# ## The comparison

# %% tags=["analysis"]
report = survkit.report.compare_groups(data)

# %% [markdown]
# Unless the groups were randomised, look here for other ways in which they differ. Any of those
# could explain a difference in survival.

# %%
report.tables["Baseline table"]

# %% [markdown]
# A **hazard ratio** compares the rates of the event: above 1, it comes sooner than in the reference
# group. Patients care more for the **absolute difference**, which also depends on how common the
# event is.

# %%
for title in ("The groups", "Hazard ratios", "Absolute differences"):
    display(report.tables[title].round(2))

# %% [markdown]
# ## The figures

# %% tags=["include"]
# figures.py

# %% [markdown]
# ## Explore
#
# The **restricted mean** is the mean time free of the event, up to a horizon. Move the horizon, and
# see whether the groups part early or late.

# %%
by = report.settings["by"]
groups = pd.Series(data.treatment).map({0: "control", 1: "treated"}) if by is None else data.X[by]
known = groups.notna().to_numpy()
y = data.y[known]
groups = groups[known].to_numpy()
last = pd.Series(y["time"]).groupby(groups).max().min()


def draw(axes, horizon):
    survkit.plot_kaplan_meier(y, groups, ax=axes[0], at_risk=False).axvline(horizon, color="grey")
    means = survkit.survival_summary(y, groups, horizon=horizon)["rmst"]
    return "Restricted means: " + "; ".join(f"{name} {mean:.3g}" for name, mean in means.items())


horizons = [(f"{time:.3g}", time) for time in np.linspace(last / 10, last, 19)]
slider = ipywidgets.SelectionSlider(options=horizons, index=12, description="Horizon")
survkit.widgets.Panel(draw, {"horizon": slider}, columns=1)

# %% [markdown]
# ## The checks
#
# One hazard ratio describes the whole follow-up only if the hazards are proportional. A small P
# here says that they are not; then prefer the difference in the restricted mean.

# %%
for title in ("Proportional hazards", "Differences in the restricted mean"):
    if title in report.tables:
        display(report.tables[title].round(3))

# %% [markdown]
# These few numbers stand for this run, to compare with the first.

# %% tags=["numbers"]
numbers = {
    "patients": report.tables["The groups"]["Patients"].sum(),
    "events": report.tables["The groups"]["Events"].sum(),
    "P": report.p_value,
    "first hazard ratio": report.tables["Hazard ratios"].iloc[0, 0],
}

# %% tags=["include"]
# conclusion.py

# %% [markdown]
# ## Next steps
#
# Give survival at the times that matter in your field. Put yours in place of these.

# %%
survkit.survival_summary(y, groups, times=[last / 4, last / 2]).round(2)

# %% [markdown]
# Ask which factors matter, each allowing for the others. If the groups are one of the covariates,
# this shows whether their difference remains.

# %%
if 1 < data.X.shape[1] <= 40:
    print(survkit.report.analyse(data, survkit.baselines.CoxRegression(), random_state=0))
