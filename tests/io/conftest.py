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
