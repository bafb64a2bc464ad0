"""How much of a list of genes is noise."""

import numpy as np
import pandas as pd
import pytest
from _designs import follow
from scipy.stats import norm

import survkit
from survkit import baselines
from survkit.report import analyse

pytestmark = pytest.mark.filterwarnings("ignore::survkit.DataWarning")
TRUE = {f"g{j}" for j in range(4)}


def expression(seed, effect=0.8, n=200, p=300, shape=lambda G: G):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(shape(rng.normal(size=(n, p)))).add_prefix("g")
    return X, follow(rng, np.exp(effect * X.to_numpy()[:, :4].sum(axis=1)), end=5)


def test_for_normal_genes_the_count_is_miller_and_brehenys():
    X, y = expression(0, effect=0)
    fit = survkit.DantzigCox(0.17).fit(X, y)
    # A standardised gene's score has the variance (events) / n².
    by_formula = 300 * 2 * norm.sf(0.17 * 200 / np.sqrt(y["event"].sum()))
    assert len(fit.selected_) > by_formula
    assert fit.path_["expected_false"].iloc[0] == pytest.approx(by_formula, rel=0.35)


def test_the_count_is_that_of_the_idle_genes_selected():
    fits = [survkit.DantzigCox(0.1).fit(*expression(k)) for k in range(20)]
    idle = np.mean([len(set(fit.selected_) - TRUE) for fit in fits])
    assert idle > 5
    assert np.mean([fit.path_["expected_false"] for fit in fits]) == pytest.approx(idle, rel=0.2)


@pytest.mark.parametrize("gammas", [None, [0.3, 0.2, 0.15, 0.1]])
@pytest.mark.parametrize("fdr", [0.02, 0.3])
def test_fdr_takes_the_longest_list_within_its_share(fdr, gammas):
    fit = survkit.DantzigCox("fdr", fdr=fdr, gammas=gammas).fit(*expression(0))
    path = fit.path_
    allowed = path[path["expected_false"] <= fdr * path["n_selected"]]
    assert len(fit.selected_) == allowed["n_selected"].max()
    assert path.index[-1] not in allowed.index
    assert fit.gamma_ in allowed.index and set(fit.selected_) >= TRUE


@pytest.mark.parametrize("shape", [np.exp, lambda G: 1.0 * (G > 1.6)], ids=["skewed", "rare"])
def test_skewed_or_rare_noise_is_seldom_selected_and_q_is_warned_of(shape):
    sets = [expression(k, effect=0, n=100, shape=shape) for k in range(40)]
    assert sum(bool(survkit.DantzigCox("fdr").fit(*each).selected_) for each in sets) <= 9
    with pytest.warns(survkit.DataWarning, match="a few patients hold the extreme values"):
        for each in sets:
            survkit.univariate_cox(*each, test="score")


def test_the_count_ignores_units_and_the_order_of_tied_rows():
    X, y = expression(0)
    y, rows = survkit.make_y(np.ceil(3 * y["time"]), y["event"]), np.arange(200)[::-1]
    first = survkit.DantzigCox("fdr").fit(X, y).path_["expected_false"]
    second = survkit.DantzigCox("fdr").fit(10 * X.iloc[rows] + 3, y[rows]).path_["expected_false"]
    np.testing.assert_allclose(first, second, atol=0.01)


def test_genes_that_only_follow_a_kept_column_are_not_selected():
    X, y = expression(0, effect=0)
    rng = np.random.default_rng(1)
    age = rng.normal(size=200)
    X, y = X.add(age, axis=0).assign(age=age), follow(rng, np.exp(age))
    fit = survkit.DantzigCox("fdr", unpenalized=["age"]).fit(X, y)
    assert not fit.selected_ and list(fit.summary().index) == ["age"]


@pytest.mark.parametrize("fdr", [0, 1, "0.1"])
def test_a_rate_must_be_a_share(fdr):
    with pytest.raises(survkit.DataError, match="fdr="):
        survkit.DantzigCox("fdr", fdr=fdr).fit(*expression(0))


@pytest.mark.parametrize(
    "model",
    [
        survkit.DantzigCox(0.1),
        survkit.CompoundCovariate(cv=None),
        survkit.CompoundShrinkage(0.5, threshold=0.05),
        baselines.LassoCox(0.1),
        baselines.TopGenesCox(),
        baselines.SupervisedPCA(n_features=20),
        baselines.GradientDescentCox(n_steps=300),
    ],
    ids=lambda model: type(model).__name__,
)
def test_every_list_says_what_it_owes_to_chance(model):
    X, y = expression(0)
    table = model.fit(X, y).summary()
    marked = set(table.index[table["stands_out"]])
    assert table.columns.name.startswith("By chance: ") and table.columns.name.endswith(
        str(len(table))
    )
    assert len(marked & TRUE) >= 3 and len(marked - TRUE) <= 1
    report = analyse(survkit.SurvivalData(X, y["time"], y["event"]), model, cv=3, random_state=0)
    assert "Chance alone could give" in report.conclusion
    assert set(report.tables["The score"].query("`Stands out` == 'yes'").index) == marked


def test_a_screen_expects_its_threshold_of_all_genes():
    table = survkit.CompoundCovariate(0.02, cv=None).fit(*expression(0)).summary()
    assert table.columns.name == f"By chance: about 6 of {len(table)}"


def test_a_model_that_selects_nothing_out_has_no_count():
    assert list(baselines.RidgeCox(1.0).fit(*expression(0)).summary()) == ["coef"]
