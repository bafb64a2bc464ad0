"""What the three predictors share: statuses and tables of weights."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from survkit._support._errors import listing, warn, warn_of_failure
from survkit._support._types import Array, Floats

_STATUSES = np.array(["ok", "infinite", "constant"], dtype=object)


def statuses(limit: Floats) -> Array:
    """Label each estimate "ok" if it is finite, "infinite" if infinite, and "constant" if NaN."""
    # A look-up, so that thousands of columns share three strings.
    return _STATUSES[np.isinf(limit) + 2 * np.isnan(limit)]


def two_sided(z: Floats) -> Floats:
    """P values of standard normal statistics."""
    return 2 * ndtr(-np.abs(z))


def warn_unweighted(status: pd.Series) -> None:
    """Warn of the columns that get no weight because their status is not "ok"."""
    left_out = status[status != "ok"]
    if len(left_out):
        # A constant column loses nothing by being left out, so it is not a failure.
        say = warn if (left_out == "constant").all() else warn_of_failure
        say(
            f"{len(left_out)} columns get no weight ({', '.join(left_out.unique())}): "
            f"{listing(left_out.index)}. See status_."
        )


def weight_table(coef: pd.Series, se: pd.Series, status: pd.Series) -> pd.DataFrame:
    """Weights with their Wald intervals and tests."""
    margin = ndtri(0.975) * se
    z = coef / se
    table = {"coef": coef, "se": se, "lower": coef - margin, "upper": coef + margin}
    return pd.DataFrame({**table, "z": z, "p": two_sided(z.to_numpy()), "status": status})
