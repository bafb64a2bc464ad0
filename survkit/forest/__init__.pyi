from ._detection import detection_probability as detection_probability
from ._estimator import ForestSearch as ForestSearch
from ._jackknife import infinitesimal_jackknife as infinitesimal_jackknife
from ._plots import plot_candidates as plot_candidates
from ._plots import plot_detection as plot_detection
from ._plots import plot_estimates as plot_estimates
from ._plots import plot_survival as plot_survival
from ._proposals import policy_tree as policy_tree
