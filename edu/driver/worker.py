"""A second process for the heavy steps, so that the driver stays small for its days of waiting."""

import os
import pickle
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any, TypeVar

from edu.errors import UserError

T = TypeVar("T")
IDLE_SECONDS = 45
# One thread is polite on a login node, and gives the same proposal on any number of cores.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


class Worker:
    """Started when needed, kept while calls come quickly, and ended when idle."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._busy = threading.Lock()
        self._used_at = 0.0

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        with self._busy:
            process = self._process = self._process or subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | ONE_THREAD,
                process_group=0,  # Ctrl-C is for the driver
            )
            assert process.stdin and process.stdout
            try:
                pickle.dump((function, arguments), process.stdin)
                process.stdin.flush()
                value, error = pickle.load(process.stdout)
            except (EOFError, BrokenPipeError):
                self._process = None
                raise UserError(
                    f"The process that proposes and collects died (status {process.wait()}), "
                    "perhaps at a limit of this machine. Run the same command again, or use "
                    "`edu submit`."
                ) from None
            self._used_at = time.monotonic()
        if error:
            raise error
        return value

    def end_if_idle(self) -> None:
        if self._busy.acquire(blocking=False):
            if time.monotonic() - self._used_at > IDLE_SECONDS:
                self.end()
            self._busy.release()

    def end(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            process.wait()


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


def serve() -> None:
    threading.Thread(target=_end_with, args=[os.getppid()], daemon=True).start()
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a library's print must not land in a reply
    while True:
        try:
            function, arguments = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        reply: tuple[Any, Exception | None]
        try:
            reply = function(*arguments), None
        except (UserError, OSError) as error:
            reply = None, error
        except Exception:
            reply = None, RuntimeError(traceback.format_exc())
        replies.write(pickle.dumps(reply))
        replies.flush()


if __name__ == "__main__":
    serve()
