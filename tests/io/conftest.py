import numpy as np
import pandas as pd
import pytest

import survkit


@pytest.fixture
def b():
    """Therneau's first test set, as a table."""
    return pd.DataFrame(
        {"time": [1, 1, 6, 6, 8, 9], "event": [1, 0, 1, 1, 0, 1], "x": [1, 1, 1, 0, 0, 0]}
    )


@pytest.fixture
def read(tmp_path):
    """Write a frame, text or bytes to a file, and read it back."""

    def write_and_read(content, name="b.csv", **settings):
        content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return survkit.read(tmp_path / name, **{"time": "time", "event": "event", **settings})

    return write_and_read


@pytest.fixture(params=["frame", "file"])
def load(request, read):
    """Take a frame in directly, or by way of a CSV file."""

    def from_frame(frame, **settings):
        before = frame.copy()
        data = survkit.SurvivalData.from_frame(
            frame, **{"time": "time", "event": "event", **settings}
        )
        pd.testing.assert_frame_equal(frame, before)
        return data

    return from_frame if request.param == "frame" else read


@pytest.fixture
def assert_b():
    """Assert that data are Therneau's first test set, by its known Cox estimates."""

    def check(data):
        assert data.X.shape == (6, 1) and data.event.sum() == 4
        for ties, beta in (("efron", 1.676857), ("breslow", 1.475285)):
            fit = survkit.cox_regression(data.X, data.y, ties=ties)
            assert fit["beta"].iloc[0] == pytest.approx(beta, abs=1e-6)

    return check


@pytest.fixture
def cohort():
    """120 made-up patients, of whom 48 died."""
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "patient": [f"P{i:03}" for i in range(120)],
            "time": rng.integers(30, 3000, 120).astype(float),
            "event": (np.arange(120) % 5 < 2).astype(int),
            "age": rng.integers(40, 85, 120).astype(float),
            "marker": rng.normal(size=120).round(3),
        }
    )
