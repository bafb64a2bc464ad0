import shutil
import subprocess
import sys

import pandas as pd
import pytest
from helpers import ROOT
from pandas.testing import assert_frame_equal

from survkit import DataError, studies

SCENARIOS = [{"shift": 0}, {"shift": 5}]


def test_an_interrupted_study_resumes_to_the_same_result(tmp_path):
    calls, path = [], tmp_path / "study.jsonl"

    def replicate(rng, shift):
        calls.append(shift)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return {"value": shift + rng.normal()}

    with pytest.raises(KeyboardInterrupt):
        studies.run(replicate, SCENARIOS, 5, checkpoint=path)
    path.write_text(path.read_text("utf-8") + '["half a li')
    resumed = studies.run(replicate, SCENARIOS, 5, checkpoint=path)
    assert len(calls) == 11
    assert_frame_equal(resumed, studies.run(replicate, SCENARIOS, 5))
    assert_frame_equal(resumed, studies.run(replicate, SCENARIOS, 5, checkpoint=path))


def test_a_checkpoint_of_format_1_opens(tmp_path):
    path = tmp_path / "study.jsonl"
    path.write_text(
        '{"format": "survkit-study-1", "study": "<lambda>", "seed": 0}\n'
        '["{\\"shift\\": 0}", 0, [{"value": 7.5}]]\n'
    )
    table = studies.run(lambda rng, shift: {"value": shift}, SCENARIOS, 1, checkpoint=path)
    assert list(table.value) == [7.5, 5]


def test_another_file_is_never_taken_for_a_checkpoint(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("mine")
    with pytest.raises(DataError, match="not a checkpoint"):
        studies.run(lambda rng, shift: {}, SCENARIOS, 1, checkpoint=path)
    assert path.read_text("utf-8") == "mine"


def test_the_runner_sends_a_notebooks_functions_to_worker_processes(tmp_path):
    (tmp_path / "scripts").mkdir()
    runner = shutil.copy(ROOT / "scripts" / "run_studies.py", tmp_path / "scripts")
    folder = tmp_path / "notebooks" / "studies"
    folder.mkdir(parents=True)
    (folder / "tiny.py").write_text(
        "import os, survkit\n"
        "def replicate(rng):\n"
        "    return {'setting': os.environ['SURVKIT_STUDY']}\n"
        "survkit.studies.run(replicate, [{}], 2, n_jobs=2).to_csv('tiny.csv', index=False)\n"
    )
    subprocess.run([sys.executable, runner], check=True)
    assert (folder / "tiny.csv").read_text("utf-8").split() == [
        "replicate,setting",
        "0,full",
        "1,full",
    ]


def test_a_flag_that_some_replicates_lack_is_averaged_over_the_rest():
    flags = iter([{"held": True}, {"other": 1}, {"held": False}, {"held": True}])
    results = studies.run(lambda rng, shift: next(flags), SCENARIOS[:1], 4, n_jobs=1)
    row = studies.summarise(results, "shift").set_index("measure").loc["held"]
    assert (row["mean"], row["n"]) == (pytest.approx(2 / 3), 3)


def test_the_results_of_two_runs_can_be_summarised_together():
    first = pd.DataFrame({"method": "a", "replicate": [0, 1], "error": [1.0, 3.0]})
    second = first.assign(method="b", error=[10.0, 30.0])
    summary = studies.summarise(pd.concat([first, second]), "method")
    assert summary["mean"].tolist() == [2, 20]
    assert summary["n"].tolist() == [2, 2]
