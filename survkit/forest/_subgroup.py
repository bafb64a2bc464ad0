"""What every estimator that seeks a treatment subgroup shares."""

from typing import Any

import numpy as np

from survkit._base import Estimator
from survkit.core._errors import DataError
from survkit.core._rule import Rule
from survkit.core._two_groups import logrank_z
from survkit.core._types import Bools, Ints
from survkit.forest._trial import Trial
from survkit.io._outcome import check_pairing, check_treatment, risk_sets

NO_SUBGROUP = "No subgroup found"


class SubgroupEstimator(Estimator):
    """Finds `rule_`, or None, in a two-arm trial."""

    rule_: Rule | None
    _inside: Bools
    # 1 where harm is sought, and -1 for benefit.
    _sign = 1
    # With scikit-learn's metadata routing on, a search passes the treatment to both.
    __metadata_request__fit = {"treatment": True}
    __metadata_request__score = {"treatment": True}

    def _prepare_trial(self, X: Any, y: Any, treatment: Any) -> Trial:
        sample = self._prepare(X, y, indicators=False)
        check_pairing(X, y, treatment)
        treated = check_treatment(treatment, len(sample.sets))[sample.sets.order] == 1
        self._trial = Trial(sample.X, sample.columns, sample.sets, treated)
        return self._trial

    def predict(self, X: Any) -> Ints:
        """Say who is in the subgroup.

        Parameters
        ----------
        X : DataFrame or array
            Columns are matched by name.

        Returns
        -------
        ndarray
            1 inside `rule_`, else 0; all 0 if no subgroup was found.
        """
        self._check_fitted()
        frame = self._columns.align(X)
        self._columns.codes(frame)
        if self.rule_ is None:
            return np.zeros(len(frame), dtype=np.int64)
        return self.rule_.contains(frame).astype(np.int64)

    def score(self, X: Any, y: Any, treatment: Any = None) -> float:
        """Test the subgroup on other patients: the log-rank z between its two arms.

        Parameters
        ----------
        X : DataFrame or array
        y : structured array or DataFrame
        treatment : array-like
            1 treated and 0 control.

        Returns
        -------
        float
            Positive if the effect has the direction sought, and 0 if there is no subgroup. It is a
            standard normal test only on patients who played no part in `fit`.
        """
        check_pairing(X, y, treatment)
        inside, sets = self.predict(X) == 1, risk_sets(y)
        if len(inside) != len(sets):
            raise DataError(f"X has {len(inside)} rows but y has {len(sets)}. Give one a patient.")
        treated = inside & (check_treatment(treatment, len(sets)) == 1)
        z = logrank_z(*sets.counts(treated[sets.order]), *sets.counts(inside[sets.order]))
        return self._sign * z + 0.0
