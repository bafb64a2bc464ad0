"""Running the workbench's jobs in another process, which can be stopped at once."""

import io
import logging
import pickle
import subprocess
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, cast

from survkit._runtime._processes import apart_from_users_folder
from survkit._support._errors import DataError, DataWarning
from survkit.widgets._workbench._work import Job, Outcome, Tell

# Takes a job's outcome, or the reason why there is none.
Finish = Callable[[Outcome | Exception], None]


class _Process(subprocess.Popen[bytes]):
    """Another Python that runs `serve`. It does one job after another, until its parent ends."""

    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (`end` closes it)
        super().__init__(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            **apart_from_users_folder(),
        )

    def do(self, job: Job, tell: Tell) -> Outcome | Exception:
        """Send a job, pass on its progress, and return its last message.

        Progress arrives as tuples of `tell`'s arguments. Anything else is the last message.
        """
        requests = cast(IO[bytes], self.stdin)
        replies = cast(IO[bytes], self.stdout)
        pickle.dump(job, requests)
        requests.flush()
        message = pickle.load(replies)
        while type(message) is tuple:
            tell(*message)
            message = pickle.load(replies)
        return cast(Outcome | Exception, message)

    def last_words(self) -> str:
        """Wait for the process to end, and return the last line that it wrote to stderr."""
        self.wait()
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").strip().split("\n")
        return lines[-1]

    def end(self) -> None:
        """Kill the process, and close its pipes and its log."""
        with self._log, suppress(OSError), self:
            self.kill()


# Processes that have finished a job. Starting one takes seconds, so the next job reuses them.
_idle: list[_Process] = []


def _idle_or_new_process() -> _Process:
    """An idle process that is still alive, or else a new one."""
    while _idle:
        process = _idle.pop()
        if process.poll() is None:
            return process
        process.end()
    return _Process()


class Worker:
    """A job in another process, so that the page stays alive and Stop need not wait."""

    def __init__(self, job: Job, tell: Tell, finish: Finish) -> None:
        """Take a process. The job is sent only when the caller starts `thread`.

        `tell` gets the progress, and `finish` the outcome or the error.
        """
        self._process = _idle_or_new_process()
        self._tell = tell
        self._finish = finish
        self._running = True
        self._lock = threading.RLock()
        self.thread = threading.Thread(target=self._follow, args=(job,), daemon=True)

    def stop(self) -> None:
        """Kill the process, if it is still at this job. No callback is called after this."""
        with self._lock:
            if self._running:
                self._running = False
                self._process.kill()

    def _follow(self, job: Job) -> None:
        """Wait for the job, keep or end its process, and pass on the outcome or the error."""
        answered = False
        try:
            outcome = self._process.do(job, self._progress)
            answered = True
        except (EOFError, OSError):
            said = self._process.last_words()
            outcome = RuntimeError(f"The analysis ended early, perhaps out of memory. {said}")
        except Exception as error:
            # Whatever went wrong here, the page must not wait for ever.
            outcome = RuntimeError(f"The analysis ended early: {error}")

        with self._lock:
            if answered and self._running:
                _idle.append(self._process)
            else:
                self._process.end()
            if self._running:
                self._running = False
                self._finish(outcome)

    def _progress(self, words: str, share: float | None) -> None:
        """Pass on the job's progress, unless it has been stopped."""
        with self._lock:
            if self._running:
                self._tell(words, share)


def serve() -> None:
    """Run in the worker process: do each pickled `Job` that arrives on stdin, until that closes.

    A job's progress, and then its `Outcome` or DataError, are pickled to stdout.
    """
    requests = cast(io.BufferedReader, sys.stdin.buffer)
    replies = sys.stdout.buffer
    sys.stdout = sys.stderr
    warnings.simplefilter("ignore", DataWarning)
    last = ""

    def send(message: Any) -> None:
        """Pickle a message to the parent process."""
        # If the workbench has gone this fails, which ends the work.
        replies.write(pickle.dumps(message))
        replies.flush()

    def tell(words: str, share: float | None) -> None:
        """Send a progress message, unless its words repeat the last one's."""
        nonlocal last
        # Each message redraws the page, so one a percent is enough.
        if words != last:
            last = words
            send((words, share))

    def compiling(_record: logging.LogRecord) -> bool:
        """A logging filter that shows the notice of compilation as progress instead."""
        tell("Compiling the numerical code, once only: a minute or two", None)
        return False

    logging.getLogger("survkit").addFilter(compiling)
    while requests.peek(1):
        last = ""
        try:
            send(pickle.load(requests).work(tell))
        except DataError as error:
            send(error)
