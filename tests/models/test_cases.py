"""Made-up inputs on which a fit or a conclusion is easily wrong. R values: survival 3.5-3."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.pipeline import make_pipeline

import survkit as sk
from survkit.baselines import CoxRegression, LassoCox
from survkit.report import analyse, compare_groups

pytestmark = pytest.mark.filterwarnings("ignore::survkit.DataWarning")
ORDER = ["low", "medium", "high"]


def arm(label, n, mean, end=np.inf):
    """Evenly spaced exponential times, censored at `end`."""
    time = (-mean * np.log(1 - (np.arange(n) + 0.5) / n)).round(2)
    return pd.DataFrame({"months": np.minimum(time, end), "dead": 1 * (time < end), "group": label})


def arms(*parts):
    return pd.concat([arm(*part) for part in parts], ignore_index=True)


def data_of(frame, **settings):
    named = [name for name in frame if name not in ("months", "dead")]
    return sk.SurvivalData.from_frame(
        frame, time="months", event="dead", covariates=named, **settings
    )


def simulated(rng, log_hazard, **columns):
    event, censoring = rng.exponential(np.exp(-log_hazard)), rng.uniform(0, 3, len(log_hazard))
    return pd.DataFrame(
        {"months": np.minimum(event, censoring), "dead": event <= censoring, **columns}
    )


def conclusion(frame, **settings):
    return analyse(data_of(frame, **settings), CoxRegression(), random_state=0).conclusion


def denies(text):
    return text.startswith(("No", "Inconclusive"))


DOSES = arms(("low", 30, 40, 90), ("medium", 30, 20, 90), ("high", 30, 10, 90))
Y = sk.make_y(DOSES.months, DOSES.dead)


def test_a_u_shaped_risk_is_found():
    rng = np.random.default_rng(1)
    bmi, other = rng.normal(size=(2, 500))
    assert not denies(conclusion(simulated(rng, 0.35 * bmi**2, bmi=bmi, other=other)))


@pytest.mark.parametrize("trouble", ["skewed", "gaps"])
def test_a_marker_that_only_follows_a_confounder_is_not_found(trouble):
    rng = np.random.default_rng(1)
    z, noise = rng.normal(size=(2, 500))
    seen = np.exp(z) if trouble == "skewed" else np.where(rng.random(500) < 0.3, np.nan, z)
    frame = simulated(rng, 0.8 * z, severity=seen, marker=0.7 * z + 0.7 * noise)
    assert analyse(data_of(frame, missing="keep"), CoxRegression(), random_state=0).found == (
        "severity",
    )


def test_a_small_first_level_does_not_hide_its_factor():
    # The whole factor: chi-square 15.3 on 3 df, P = 0.0016.
    frame = arms(("A", 5, 17, 40), ("B", 110, 21, 40), ("C", 110, 17, 40), ("D", 110, 12, 40))
    assert not denies(conclusion(frame))


def test_a_first_level_with_no_events_does_not_erase_the_others():
    quiet = pd.DataFrame({"months": [10.0, 20, 30], "dead": 0, "group": "I"})
    frame = pd.concat([quiet, arms(("II", 100, 60, 48), ("III", 100, 20, 48), ("IV", 100, 6, 48))])
    data = data_of(frame.reset_index(drop=True))
    survival = (
        CoxRegression().fit(data.X, data.y).predict_survival(data.X.iloc[[3, 103, 203]], [12])
    )
    assert np.ravel(survival) == pytest.approx([0.821, 0.553, 0.139], abs=0.01)


def test_noise_with_two_levels_of_one_patient_finds_nothing():
    rng, n = np.random.default_rng(0), 2000
    g = rng.choice(list("BCD"), n).astype(object)
    months, dead = rng.exponential(30, n).round(1) + 0.1, rng.random(n) < 0.5
    h = rng.choice(list("pq"), n).astype(object)
    g[0], dead[0] = "A", False
    h[5], dead[5], months[5] = "z", False, 0.5
    assert denies(conclusion(pd.DataFrame({"months": months, "dead": dead, "g": g, "h": h})))


def test_noise_with_a_code_beside_its_label_finds_nothing():
    rng, n = np.random.default_rng(0), 600
    site = rng.integers(0, 5, n)
    months, dead = rng.exponential(30, n).round(1) + 0.1, rng.random(n) < 0.6
    site[:3], dead[:3] = 5, False
    frame = pd.DataFrame(
        {
            "months": months,
            "dead": dead,
            "region": np.array(list("AABBCC"))[site],
            "code": np.array([10, 20, 30, 40, 50, 51])[site],
            "site": np.array(list("pqrstu"))[site],
        }
    )
    assert denies(conclusion(frame))


@pytest.mark.parametrize("model", [LassoCox, sk.DantzigCox])
def test_a_near_copy_of_a_column_changes_little(model):
    data = sk.datasets.load_gbsg()
    X = data.X.assign(nodes=np.log1p(data.X.nodes)) if model is LassoCox else data.X
    copy = X.nodes.astype("float32") if model is LassoCox else (X.pgr / 3.18).round(6)
    plain, copied = (
        model(random_state=0).fit(each, data.y).score(each, data.y)
        for each in (X, X.assign(copy=copy))
    )
    assert copied == pytest.approx(plain, abs=0.01)


@pytest.mark.parametrize("end", [18, 36, 365, 1826])
def test_no_risk_is_given_for_a_time_after_follow_up(end):
    report = compare_groups(data_of(arms(("a", 80, 2 * end, end), ("b", 80, end, end))), "group")
    (heading,) = [
        name for name in report.tables["The groups"] if name.startswith("Had the event by")
    ]
    assert float(re.search(r"by ([\d.,]+)", heading)[1].replace(",", "")) <= end


def test_the_median_on_a_plateau_at_one_half_is_its_midpoint():
    y = sk.make_y([2, 4, 6, 20, 22, 24], [1] * 6)
    assert sk.survival_summary(y)["median"].item() == 13


@pytest.mark.parametrize("column", ["weights", "cluster", "start", "stratum"])
def test_a_column_of_y_is_never_ignored_in_silence(column):
    y = pd.DataFrame({"time": DOSES.months, "event": DOSES.dead, column: np.arange(90) % 5 / 100})
    with warnings.catch_warnings():
        warnings.simplefilter("error", sk.DataWarning)
        with pytest.raises(sk.DataWarning, match=column):
            sk.cox_regression(DOSES[["group"]], y)


def test_levels_keep_the_order_given():
    assert list(data_of(DOSES, categorical={"group": ORDER}).X["group"].cat.categories) == ORDER


@pytest.mark.parametrize("plot", [sk.plot_kaplan_meier, sk.plot_cumulative_incidence])
def test_curves_follow_the_order_of_the_levels(plot):
    ax = plot(Y, pd.Series(pd.Categorical(DOSES.group, ORDER, ordered=True)))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ORDER


def test_logrank_and_cox_agree_on_which_level_comes_last():
    two = (DOSES.group != "medium").to_numpy()
    groups = pd.Series(pd.Categorical(DOSES.group[two], ["low", "high"], ordered=True))
    assert sk.logrank(Y[two], groups)["z"] == pytest.approx(4.7363, abs=1e-3)


def test_the_risk_table_follows_the_axis():
    ax = sk.plot_kaplan_meier(Y, DOSES.group)
    ax.set(xlim=(0, 36), xticks=[0, 12, 24, 36])
    ax.figure.canvas.draw()
    assert {float(text.xy[0]) for text in ax.texts if text.get_visible()} == {0, 12, 24, 36}


def test_a_pipeline_scores_under_the_routing_that_the_docs_advise():
    data = sk.datasets.load_gbsg()
    with sklearn.config_context(enable_metadata_routing=True):
        assert (
            make_pipeline(sk.Imputer(), CoxRegression()).fit(data.X, data.y).score(data.X, data.y)
            > 0.6
        )


def test_a_pipeline_can_keep_frames():
    data = sk.datasets.load_gbsg()
    pipeline = make_pipeline(sk.Imputer(), sk.CompoundCovariate(0.5)).set_output(transform="pandas")
    assert isinstance(pipeline.fit_transform(data.X, data.y), pd.DataFrame)
