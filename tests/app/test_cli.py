"""`survkit lab` copies the lessons, and never over a user's work."""

import os
import sys

import pytest

from survkit import cli

FILES = ["00_start_here.py", "00_start_here.ipynb", "01.py", "01.ipynb", "exercises/01.ipynb"]


@pytest.fixture
def source(tmp_path, monkeypatch):
    folder = tmp_path / "bundled"
    passing = ["studies/checkpoints/a.jsonl", ".ipynb_checkpoints/01.ipynb", "__pycache__/01.pyc"]
    for name in [*FILES, "studies/results/a.csv", *passing]:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("first")
    monkeypatch.setattr(cli, "bundled", lambda _: folder)
    monkeypatch.chdir(tmp_path)
    return folder


def copy(folder, *options):
    assert cli.main(["lab", str(folder), "--copy-only", *options]) == 0
    files = (path for path in folder.rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in files}


def test_lessons_are_copied_without_caches_and_the_source_last(source, tmp_path):
    assert set(copy(tmp_path / "new" / "é x")) == {*FILES, "studies/results/a.csv"}
    notebook, paired = ((tmp_path / "new" / "é x" / name).stat() for name in ("01.ipynb", "01.py"))
    assert notebook.st_mtime_ns <= paired.st_mtime_ns


@pytest.mark.parametrize("edited, twin", [("01.py", "01.ipynb"), ("01.ipynb", "01.py")])
def test_an_upgrade_keeps_both_files_of_a_changed_lesson(source, tmp_path, capsys, edited, twin):
    folder = tmp_path / "mine"
    copy(folder)
    (folder / edited).write_text("mine")
    (folder / "notes.txt").write_text("mine")
    for name in FILES:
        (source / name).write_text("second")
    for _ in range(2):
        files = copy(folder)
        assert (files[edited], files[twin], files["notes.txt"]) == ("mine", "first", "mine")
        assert files["00_start_here.py"] == files["exercises/01.ipynb"] == "second"
    assert "Kept as you changed them: 01.ipynb." in capsys.readouterr().out


def test_a_file_of_unknown_origin_is_kept_and_gains_no_twin(source, tmp_path):
    folder = tmp_path / "mine"
    folder.mkdir()
    (folder / "01.ipynb").write_text("mine")
    (folder / ".survkit-lessons.json").write_text("[broken")
    files = copy(folder)
    assert files["01.ipynb"] == "mine" and "01.py" not in files
    (folder / "01.ipynb").unlink()
    assert copy(folder)["01.py"] == "first"


def test_a_student_gets_no_solutions_and_keeps_their_answers(source, tmp_path, capsys):
    folder, name = tmp_path / "mine", "exercises/01.ipynb"
    assert copy(folder, "--student") == {name: "first"}
    (source / name).write_text("second")
    assert copy(folder, "--student") == {name: "second"}
    (folder / name).write_text("mine")
    assert copy(folder, "--student") == {name: "mine"}
    assert "solved" not in capsys.readouterr().out
    everything = copy(folder)
    assert everything[name] == "mine" and copy(folder, "--student") == everything
    assert "already holds solved lessons" in capsys.readouterr().out
    (source / "01.py").write_text("second")
    assert copy(folder)["01.py"] == "second"


@pytest.mark.skipif(os.name != "posix", reason="Only there does Jupyter replace the process.")
@pytest.mark.parametrize(
    "user, flags, expected",
    [
        (1000, [], ["00_start_here.ipynb", "--port=9000"]),
        (0, [], ["00_start_here.ipynb", "--port=9000", "--allow-root"]),
        (1000, ["--student"], ["exercises/00_start_here.ipynb", "--port=9000"]),
    ],
)
def test_jupyter_starts_in_the_folder_after_the_warm_up(source, monkeypatch, user, flags, expected):
    (source / "exercises" / "00_start_here.ipynb").write_text("first")
    steps = []
    monkeypatch.setattr(cli._warm, "start", lambda: steps.append("warm"))
    monkeypatch.setattr(os, "geteuid", lambda: user)
    monkeypatch.setattr(os, "execv", lambda _, command: sys.exit([*steps, *command[1:]]))
    with pytest.raises(SystemExit) as started:
        cli.main(["lab", *flags, "--", "--port=9000"])
    assert started.value.code == ["warm", "-P", "-m", "jupyterlab", *expected]
    assert os.getcwd() == str(source.parent / "survkit-lessons")


def test_problems_are_told_in_plain_words(source, tmp_path, monkeypatch):
    (tmp_path / "file").write_text("mine")
    for folder in (tmp_path / "file", source / "inside"):
        with pytest.raises(SystemExit, match="Choose another folder"):
            copy(folder)
    monkeypatch.setitem(sys.modules, "jupyterlab", None)
    with pytest.raises(SystemExit, match="need jupyterlab.*lab extra"):
        cli.main(["lab"])
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    with pytest.raises(SystemExit, match="Set NUMBA_CACHE_DIR"):
        cli.main(["compile"])
