# %% [markdown]
# Run the cells in order. Each decision is a line that you can change, under the reason for it. The
# text here only explains: every sentence about your results is computed, so it stays true when you
# change a line and run the cells below it again.

# %%
import warnings

import ipywidgets
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display
from sklearn.base import clone
from sklearn.pipeline import Pipeline

import survkit

# A warning about the data is worth reading, but once is enough.
warnings.simplefilter("once", survkit.DataWarning)

# %% [markdown]
# ## The patients
#
# The costliest mistakes are made here, before any method runs.

# %% tags=["reading"]
data = survkit.datasets.load_gbsg()

# %% [markdown]
# Do the patients and events match what you know of the study? Is each numeric column a quantity?

# %%
data
