# %% [markdown]
# These are the report's figures. For a journal, save one with `figure.savefig("figure.pdf")`, or
# as `.svg`.

# %%
for title, figure in report.figures.items():
    print(title)
    display(figure)
