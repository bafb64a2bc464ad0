"""The format version written into pickles, and the code that opens those of earlier releases.

`import survkit` imports this module, so its slow imports wait until a pickle is being loaded.
"""

import pkgutil
import sys
from functools import partial
from types import ModuleType
from typing import Any

FORMAT = 2
# By retired module, where its classes are now.
_MOVED = {
    "bump._hunt": {
        "Hunt": "survkit.bump._search:BoxSearch",
        "Run": "survkit.bump._search:Peeling",
        "Plan": "types:SimpleNamespace",
    },
    "bump._space": {"Space": "survkit.bump._axes:BoxAxes"},
    "core._risk": {"RiskSets": "survkit.core._risk_sets:RiskSets"},
    "forest._search": {"Search": "survkit.forest._selection:SubgroupSearch"},
    "forest._trial": {"Trial": "survkit.data._sample:Trial"},
    "io._columns": {"Columns": "survkit.data._columns:Columns"},
    "io._data": {"SurvivalData": "survkit.files._data:SurvivalData"},
    "io": {},
}


class Stamped:
    """A mixin that writes a format version into pickles, and upgrades older ones on loading."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle, upgrading an older format and refusing a newer one."""
        from survkit._support._errors import DataError

        vars(self).update(state)
        stamp = vars(self).pop("_format", 0)
        if stamp > FORMAT:
            raise DataError("This was pickled by a newer survkit. Upgrade survkit to open it.")
        if stamp < 2:
            _add_new_settings(self)
        if stamp < 1:
            _from_unstamped(self)
        if stamp < 2 and "trajectory_" in vars(self):
            # Bump hunting kept its direction only in its search.
            vars(self)["_sign"] = int(vars(self)["_search"].sign)


def _add_new_settings(stored: Any) -> None:
    """Give an unpickled estimator the default of each setting added since it was pickled."""
    if hasattr(stored, "get_params"):
        for name, default in vars(type(stored)()).items():
            vars(stored).setdefault(name, default)


def _from_unstamped(stored: Any) -> None:
    """Rename and fill in the attributes of an object pickled before formats had a version."""
    import numpy as np

    from survkit.core._curves import Baseline

    state = vars(stored)
    if "_log_baseline" in state:
        times = state.pop("_times")
        baseline = Baseline(times, state.pop("_log_baseline"), np.array([0, len(times)]))
        hazards = pkgutil.resolve_name("survkit._linear:Hazards")
        state["_hazards"] = hazards(state.pop("_slope") * state["coef_"].to_numpy(), baseline)
    if "a_" in state:
        state["selected_"] = state["status_"].index[state["status_"] == "ok"].tolist()
    if "alpha_" in state:
        state["sensitivity_"] = None
    if "candidates_" in state:
        state["p_heterogeneity_"] = state["_heterogeneity"] = None
    if "_hunt" in state:
        state["_profile"] = state["profile_"]
        search = state["_search"] = state.pop("_hunt")
        vars(search)["box_axes"] = vars(search).pop("space")
    for holder in filter(state.__contains__, ("_search", "_trial")):
        sets = vars(getattr(state[holder], "trial", state[holder]).sets)
        if "group" in sets:
            sets["slot"] = sets.pop("group")


def _find(classes: dict[str, str], name: str) -> Any:
    """Import a moved class by its old `name`. This is a retired module's `__getattr__`."""
    if name not in classes:
        raise AttributeError(name)
    return pkgutil.resolve_name(classes[name])


for _name, _classes in _MOVED.items():
    _retired = sys.modules[f"survkit.{_name}"] = ModuleType(f"survkit.{_name}")
    vars(_retired).update(__getattr__=partial(_find, _classes), __path__=[])
