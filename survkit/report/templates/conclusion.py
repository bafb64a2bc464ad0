# %% [markdown]
# ## The conclusion
#
# Quote it with the list that qualifies it. *Inconclusive* means that the data cannot tell, which is
# not the same as finding nothing.

# %%
print(report)

# %% [markdown]
# Are these the numbers of the first run? They should be until you change a decision. If you do
# change one, that is a new analysis: report both, or the better will look better than it is.

# %% tags=["first-run"]
first_run = {"patients": 686, "events": 299}

# %%
runs = pd.DataFrame({"first run": first_run, "now": numbers}, dtype=float)
runs["same"] = np.isclose(runs["first run"], runs["now"], rtol=1e-4, equal_nan=True)
print("These are the first run's numbers." if runs["same"].all() else "The numbers have changed.")
runs

# %% [markdown]
# The whole report is one page, with a paragraph of methods for a paper. A cell that holds only
# `report` shows it. To keep it, give a name here; a file that exists is not replaced.

# %%
save_as = None  # such as "report.html"
if save_as:
    report.save(save_as)
