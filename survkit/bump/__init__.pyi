from ._hunter import BumpHunter as BumpHunter
from ._plots import plot_box as plot_box
from ._plots import plot_importance as plot_importance
from ._plots import plot_profile as plot_profile
from ._plots import plot_survival as plot_survival
from ._plots import plot_trajectory as plot_trajectory
from ._plots import plot_usage as plot_usage
