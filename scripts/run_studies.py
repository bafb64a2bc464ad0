"""Run the studies at their full setting. An interrupted run resumes where it stopped."""

import argparse
import contextlib
import os
import runpy
import sys
from pathlib import Path

import joblib

STUDIES = Path(__file__).resolve().parent.parent / "notebooks" / "studies"


def main() -> None:
    names = sorted(path.stem for path in STUDIES.glob("[!_]*.py"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=names, help=f"any of {', '.join(names)}")
    parser.add_argument("--scheduler", help="address of a Dask scheduler")
    arguments = parser.parse_args()
    os.environ.update(SURVKIT_STUDY="full", MPLBACKEND="Agg")
    os.chdir(STUDIES)
    sys.path.insert(0, str(STUDIES))
    with contextlib.ExitStack() as stack:
        if arguments.scheduler:
            from distributed import Client

            client = stack.enter_context(Client(arguments.scheduler))
            for helper in STUDIES.glob("_*.py"):
                client.upload_file(str(helper))
            stack.enter_context(joblib.parallel_config(backend="dask"))
        for name in arguments.studies:
            print(name, flush=True)
            # Functions of __main__ are sent to the workers whole, as a notebook's are.
            runpy.run_path(f"{name}.py", run_name="__main__")
    print(
        "The tables are in notebooks/studies/results. `make notebooks` shows them in the studies."
    )


if __name__ == "__main__":
    main()
