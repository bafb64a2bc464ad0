"""The three certificates, checked by plain code that shares nothing with the solver."""

import numpy as np
import pytest
from helpers import random_data, reference
from scipy.optimize import linprog

import survkit
from survkit import DantzigCox, plain
from survkit.datasets import load_breast


class Textbook:
    """The score and information of `survkit.plain`, on standardised columns."""

    def __init__(self, X, y, coef):
        X = np.asarray(X, dtype=float)
        sd = X.std(axis=0)
        self.Z, self.beta = (X - X.mean(axis=0)) / np.where(sd > 0, sd, 1), np.asarray(coef) * sd
        self._model = plain.CoxModel(y["time"], y["event"])
        self.U = self._model.score(self.Z, self.Z @ self.beta) / len(X)

    def rows(self, which):
        return self._model.information(self.Z[:, which], self.Z, self.Z @ self.beta) / len(self.Z)

    def program(self, bound, cost, rows):
        """The linear program's optimum. Leaving rows out can only lower it."""
        J = self.rows(rows)
        centre, A = self.U[rows] + J @ self.beta, np.hstack([J, -J])
        limits = np.append(bound[rows] + centre, bound[rows] - centre)
        return linprog(np.tile(cost, 2), np.vstack([A, -A]), limits)

    def lower_bound(self, gamma):
        """Weak duality: no point that meets the linearised constraints has a smaller norm."""
        tight, used = np.abs(self.U) > gamma * (1 - 1e-7), self.beta != 0
        J = self.rows(tight)
        dual = np.linalg.lstsq(J[:, used].T, np.sign(self.beta[used]))[0]
        value = dual @ (self.U[tight] + J @ self.beta) - gamma * np.abs(dual).sum()
        return value / max(np.abs(dual @ J).max(), 1)


def lasso_norm(X, y, coef, bound, cost):
    """The norm of `coef`, once shown to meet the conditions that define the lasso."""
    lasso = Textbook(X, y, coef)
    used = lasso.beta != 0
    assert (np.abs(lasso.U) <= bound + 1e-8).all()
    assert np.allclose(lasso.U[used], (bound * np.sign(lasso.beta))[used], rtol=0, atol=1e-8)
    return cost @ np.abs(lasso.beta)


@pytest.mark.parametrize("cohort", ["vantveer", "nki"])
def test_all_three_hold_at_twenty_gammas_down_to_a_quarter(cohort):
    data = load_breast(cohort)
    X, y, ones = data.X.to_numpy(), data.y, np.ones(data.X.shape[1])
    top = np.abs(Textbook(X, y, 0 * ones).U).max()
    gammas = top * np.linspace(0.9625, 0.25, 20)
    model = DantzigCox(gammas[-1], gammas=gammas).fit(X, y)
    assert (
        model.gamma_max_ == pytest.approx(top) and model.path_["certified"].tolist() == [True] * 20
    )
    between_vertices = 0
    for gamma in gammas:
        fit, row = Textbook(X, y, model.coef_path_.loc[gamma]), model.path_.loc[gamma]
        norm = np.abs(fit.beta).sum()
        rival = lasso_norm(X, y, model.lasso_path_.loc[gamma], gamma * ones, ones)
        assert np.abs(fit.U).max() <= gamma * (1 + 1e-6)
        assert fit.lower_bound(gamma) >= norm * (1 - 1e-4)
        assert norm <= rival * (1 + 1e-6)
        reported = [row.max_score, row.l1, row.lasso_l1, row.n_selected]
        assert reported == pytest.approx([np.abs(fit.U).max(), norm, rival, (fit.beta != 0).sum()])
        between_vertices += (fit.beta != 0).sum() > (np.abs(fit.U) > gamma * (1 - 1e-7)).sum()
    # No iteration of linear programs alone can end at these.
    assert between_vertices >= 3
    tight = np.abs(fit.U) > gamma * (1 - 1e-7)
    assert fit.program(gamma * ones, ones, tight).fun == pytest.approx(norm, rel=1e-4)


def awkward(kind, seed):
    X, y = random_data(seed, n=40, p=60)
    if kind == "copies":
        X = X.assign(a=X.x0, b=-3 * X.x0, c=1.0, d=X.x0 + X.x1, e=X.x2, f=X.x3 - X.x4)
    elif kind == "binary":
        X = (X > 1.2).astype(float)
    elif kind == "correlated":
        X = X.add(3 * X.x1, axis=0)
    elif kind == "separating":
        X = X.assign(a=-y["time"])
    return X, y


def separates(x, y):
    """Every event has the highest value of its risk set, or every event the lowest."""
    events = [(x[i], x[y["time"] >= y["time"][i]]) for i in np.flatnonzero(y["event"])]
    highest = all(own == at_risk.max() for own, at_risk in events)
    return highest != all(own == at_risk.min() for own, at_risk in events)


@pytest.mark.filterwarnings("ignore:The columns .* separate")
@pytest.mark.parametrize("kept", [[], ["x1", "x2"]], ids=["none kept", "two kept"])
@pytest.mark.parametrize("kind", ["plain", "copies", "binary", "correlated", "separating"])
@pytest.mark.parametrize("seed", range(2))
def test_they_hold_against_the_whole_linear_program(kind, kept, seed):
    X, y = awkward(kind, seed)
    model = DantzigCox("gcv", gammas=5, unpenalized=kept).fit(X, y)
    # A column that separates gets no weight, and the certificates are for the others.
    infinite = X.apply(separates, y=y)
    assert (model.status_ == "infinite").equals(infinite.rename("status"))
    assert not model.coef_path_.loc[:, infinite].any(axis=None)
    X = X.loc[:, ~infinite]
    cost = 1.0 - X.columns.isin(kept)
    assert model.path_["certified"].all()
    for gamma, coef in model.coef_path_[X.columns].iloc[1:].iterrows():
        fit, bound = Textbook(X, y, coef), gamma * cost
        norm = cost @ np.abs(fit.beta)
        assert (np.abs(fit.U) <= bound * (1 + 1e-6) + 1e-9).all()
        assert fit.program(bound, cost, slice(None)).fun == pytest.approx(norm, rel=1e-4)
        lasso = model.lasso_path_.loc[gamma, X.columns]
        assert norm <= lasso_norm(X, y, lasso, bound, cost) * (1 + 1e-6)


def test_it_matches_an_independent_computation():
    data, expected = load_breast(), reference("dantzig")
    gammas = [solution["gamma"] for solution in expected["solutions"]]
    path = survkit.dantzig_path(data.X, data.y, gammas, ties="breslow") * data.X.std(ddof=0)
    for solution, (_, beta) in zip(expected["solutions"], path.iterrows(), strict=True):
        assert beta[beta != 0].to_dict() == pytest.approx(solution["coef"], abs=1e-6)
    empty = DantzigCox(1.0, ties="breslow").fit(data.X, data.y)
    assert empty.gamma_max_ == pytest.approx(expected["gamma_max"], rel=1e-9)


def test_the_generalised_cv_follows_the_papers_formula():
    for p in (10, 50):
        X, y = random_data(3, n=30, p=p)
        model = DantzigCox("gcv", gammas=[0.2, 0.1]).fit(X, y)
        for gamma, coef in model.coef_path_.iterrows():
            fit = Textbook(X, y, coef)
            J, V = fit.rows(slice(None)), np.diag(np.where(fit.beta == 0, 1, fit.beta) ** -2.0)
            df = np.trace(np.linalg.inv(J + V / gamma) @ J)
            assert model.path_["df"][gamma] == pytest.approx(df)
        assert model.gamma_ == model.path_["gcv"].idxmin()


@pytest.mark.parametrize("steps", [0, 1])
def test_an_unfinished_iteration_is_never_passed_off(monkeypatch, steps):
    monkeypatch.setattr("survkit.dantzig._solver._MAX_STEPS", steps)
    X, y = awkward("correlated", 0)
    with pytest.warns(survkit.DataWarning, match="1 of 2 values of gamma"):
        model = DantzigCox(1.0, gammas=[0.02]).fit(X, y)
    assert model.path_["certified"].tolist() == [True, False]
    assert model.path_["status"][0.02] in ("the norm could be lower", "a score breaks the bound")
    assert model.coef_path_.loc[0.02].isna().all()


@pytest.mark.parametrize("gamma", [0.1, 0.05])
@pytest.mark.parametrize(("seed", "n"), [(0, 60), (1, 60), (2, 60), (3, 60), (4, 700), (5, 700)])
def test_successive_linear_programs_reach_the_same_solution(seed, n, gamma):
    X, y = random_data(seed, n, p=30)
    # Columns that follow each other part the Dantzig selector from the lasso, even with many rows.
    X = X.add(X["x1"] * (seed % 2), axis=0)
    gamma *= np.sqrt(60 / n)
    expected = plain.dantzig(X, y["time"], y["event"], gamma)
    np.testing.assert_allclose(DantzigCox(gamma).fit(X, y).coef_, expected, atol=1e-4)
