"""Build the wheel, install it over the last release, and use it outside the checkout."""

import os
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

from packaging.version import Version

ROOT = Path(__file__).resolve().parent.parent
LESSON = "01_bump_hunting.ipynb"
LOAD_EVERYTHING = """
import pathlib, sys, survkit

def offline(event, arguments):
    assert event not in ("socket.connect", "socket.getaddrinfo"), "A loader used the network."

sys.addaudithook(offline)
assert pathlib.Path(survkit.__file__).resolve().is_relative_to(pathlib.Path(sys.prefix).resolve())
calls = [(name, ()) for name in survkit.datasets.__all__ if name.startswith("load_")]
calls += [("load_breast", (cohort,)) for cohort in ("nki", "nki70")]
for name, arguments in calls:
    data = getattr(survkit.datasets, name)(*arguments)
    assert data.event.any() and len(data.X) == len(data.y)
    print(name, *arguments, data.X.shape)
assert len(survkit.datasets.pbc_visits())
"""


def check_contents(wheel: Path) -> None:
    with zipfile.ZipFile(wheel) as archive:
        names = [Path(name) for name in archive.namelist()]
    stray = [
        name
        for name in names
        if not name.parts[0].startswith("survkit")
        or any(part[0] == "." or part in ("checkpoints", "__pycache__") for part in name.parts)
    ]
    if stray:
        sys.exit(f"The wheel should not hold {', '.join(map(str, stray[:10]))}.")


def check_lessons(folder: Path) -> None:
    source = ROOT / "notebooks"
    patterns = ("*.py", "*.ipynb", "*.md", "exercises/*.*", "studies/*.*", "studies/results/*.csv")
    expected = [path.relative_to(source) for pattern in patterns for path in source.glob(pattern)]
    if absent := [str(name) for name in expected if not (folder / name).is_file()]:
        sys.exit(f"survkit lab did not copy {', '.join(absent)}.")


def check_student_copies(folder: Path) -> None:
    copied = {path.relative_to(folder) for path in folder.rglob("[!.]*") if path.is_file()}
    source = ROOT / "notebooks"
    if wrong := copied ^ {path.relative_to(source) for path in source.glob("exercises/[!.]*")}:
        sys.exit(f"survkit lab --student lacks or should not copy {', '.join(map(str, wrong))}.")


def last_release(folder: Path) -> Path:
    """A stand-in for the last release's wheel. pip compares nothing but the name and version."""
    recorded = ROOT.glob("tests/release/*/version.txt")
    version = max(Version(path.read_text("utf-8")) for path in recorded)
    info = f"survkit-{version}.dist-info"
    files = {
        "survkit/__init__.py": "raise ImportError('pip kept the last release.')\n",
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: survkit\nVersion: {version}\n",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    }
    files[f"{info}/RECORD"] = "".join(f"{name},,\n" for name in [*files, f"{info}/RECORD"])
    wheel = folder / f"survkit-{version}-py3-none-any.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return wheel


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        tools = work / "venv" / ("Scripts" if os.name == "nt" else "bin")
        environment = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "MPLBACKEND")}
        environment["PATH"] = f"{tools}{os.pathsep}{environment['PATH']}"
        # A kernel that the user has registered could belong to another environment.
        environment["JUPYTER_DATA_DIR"] = str(work / "jupyter")

        def run(*command: str | Path) -> None:
            subprocess.run(command, cwd=work, env=environment, check=True)

        run(sys.executable, "-m", "build", "--quiet", "--outdir", work / "dist", ROOT)
        (wheel,) = (work / "dist").glob("*.whl")
        check_contents(wheel)
        venv.create(work / "venv", with_pip=True)
        install = [tools / "python", "-m", "pip", "install", "--quiet", "--no-compile"]
        run(*install, last_release(work))
        run(*install, "--upgrade", f"{wheel}[lab]")
        run(tools / "survkit", "--version")
        run(tools / "survkit", "lab", "lessons", "--copy-only")
        check_lessons(work / "lessons")
        run(tools / "survkit", "lab", "class", "--student", "--copy-only")
        check_student_copies(work / "class")
        run(tools / "python", "-c", LOAD_EVERYTHING)
        run(tools / "jupyter", "execute", f"lessons/{LESSON}")
        print(f"{wheel.name} ({wheel.stat().st_size / 1e6:.1f} MB) upgrades, and runs {LESSON}.")


if __name__ == "__main__":
    main()
