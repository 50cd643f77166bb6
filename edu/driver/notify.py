"""Runs the user's `notify` command, in a process of its own that cannot hold up the driver."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Literal

from edu.text import printable

Event = Literal["batch", "finished", "stopped", "attention"]
LIMIT_SECONDS = 120
LONGEST_MESSAGE = 8000  # characters: a pipe takes them at once, whoever reads it


def as_text(message: str) -> str:
    """`mail` obeys a line that begins with a tilde, and ends at a lone full stop."""
    return re.sub(r"(?m)^(?=[~.])", " ", printable(message)[:LONGEST_MESSAGE]) + "\n"


def send(
    command: str, event: Event, message: str, *, name: str, directory: Path
) -> subprocess.Popen[bytes]:
    told = {"EDU_EVENT": event, "EDU_CAMPAIGN": name, "EDU_DIRECTORY": str(directory.absolute())}
    runner = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, command],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | told,
        start_new_session=True,
    )
    assert runner.stdin
    with runner.stdin as pipe:
        pipe.write(as_text(message).encode(errors="replace"))
    return runner


def run(command: str, message: bytes, seconds: float = LIMIT_SECONDS) -> str:
    """What went wrong, if anything did."""
    child = subprocess.Popen(
        ["bash", "-c", command],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        process_group=0,
    )
    try:
        errors = child.communicate(message, seconds)[1].decode(errors="replace")
    except subprocess.TimeoutExpired:
        if child.poll() == 0:  # what it left in the background holds the pipe
            return ""
        os.killpg(child.pid, signal.SIGKILL)
        child.wait()
        return f"was ended after {seconds:g} s"
    said = " ".join(printable(errors).split())[-300:]
    return f"exited with status {child.returncode}. {said}".strip() if child.returncode else ""


if __name__ == "__main__" and (trouble := run(sys.argv[1], sys.stdin.buffer.read())):
    with suppress(OSError), Path(os.environ["EDU_DIRECTORY"], "driver.log").open("a") as log:
        log.write(f"{time.strftime('%Y-%m-%d %H:%M:%S')} Warning: notify {trouble}\n")
