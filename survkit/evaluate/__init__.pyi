from ._measures import integrated_brier as integrated_brier
from ._plots import plot_calibration as plot_calibration
from ._validate import compare as compare
from ._validate import validate as validate
