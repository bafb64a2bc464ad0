"""The simulated trial."""

import numpy as np
import pytest
from helpers import reference
from lifelines import WeibullAFTFitter

import survkit
from survkit.simulate import gbsg_trial


@pytest.mark.parametrize(("hr", "name"), [(None, "null_fit"), (2.5, "alt_fit")])
def test_a_weibull_fit_recovers_the_model(hr, name):
    data = gbsg_trial(40_000, hr=hr, random_state=0)
    expected = dict(reference("forest_search")["weibull"][name])
    frame = 1 - data.truth["factors"].iloc[:, :5]
    frame.columns = ["er8", "age53", "premeno", "pgr32", "nodes3"]
    frame = frame.assign(treat=data.treatment, inter=data.treatment * frame.er8 * frame.premeno)
    fit = WeibullAFTFitter().fit(frame.assign(t=data.time, e=data.event), "t", "e")
    scale, expected["Intercept"] = expected.pop("scale"), expected.pop("(Intercept)")
    expected["inter"] = -scale * np.log(hr) - expected["treat"] if hr else 0
    for term, value in expected.items():
        assert abs(fit.params_["lambda_", term] - value) < 4 * fit.standard_errors_["lambda_", term]
    assert np.exp(-fit.params_["rho_", "Intercept"]) == pytest.approx(scale, abs=0.015)


def test_only_drawing_by_arm_confounds():
    for design, gap in {"randomised": 0, "by_arm": 187 / 246 - 209 / 440}.items():
        data = gbsg_trial(40_000, design=design, random_state=1)
        assert np.diff(data.X.meno.groupby(data.treatment).mean()) == pytest.approx(gap, abs=0.02)
        assert data.treatment.sum() == 20_000 and data.time.max() == 84
        assert 1 - data.event.mean() == pytest.approx(0.46, abs=0.01)


def test_the_truth_comes_with_the_data():
    data = gbsg_trial(hr=2, random_state=0)
    truth, harmed = data.truth, data.truth["rule"].contains(data.X)
    ratio = truth["relative_hazard"][:, 1] / truth["relative_hazard"][:, 0]
    assert ratio == pytest.approx(np.where(harmed, 2, truth["hr_complement"]))
    assert round(truth["hr_complement"], 2) == 0.57 and "Simulated" in data.description
    assert (np.isclose(truth["uncensored_time"], data.time) == data.event).all()
    assert (gbsg_trial(hr=2, random_state=0).y == data.y).all()


@pytest.mark.parametrize("settings", [{"n": 1}, {"hr": 0}, {"design": "matched"}])
def test_a_bad_setting_is_named(settings):
    with pytest.raises(survkit.DataError, match=f"{next(iter(settings))}="):
        gbsg_trial(**settings)
