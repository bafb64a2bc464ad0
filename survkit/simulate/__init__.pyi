from ._bump import bump_model as bump_model
from ._bump import planted_box as planted_box
from ._compound import correlated_pathways as correlated_pathways
from ._compound import dependent_censoring as dependent_censoring
from ._dantzig import dantzig_model as dantzig_model
from ._trial import gbsg_trial as gbsg_trial
