"""The bash text of an attempt, and what its log says when it fails."""

import re
import shlex
from collections.abc import Sequence
from pathlib import Path

from edu.text import read_tail

# Every ordinary banner holds the word "license", so only refusals are matched.
_LICENCE_REFUSALS = r"Unable to obtain \d+ .*licen[sc]e|License error code -\d+|All licenses in use"

_LICENCE_GRANTED = re.compile(r"(?i)successfully checked out|licen[sc]e.*\bgranted")
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")

# `module` is a shell function, which only a login shell is sure to have.
_FIND_MODULE = """\
for edu_init in "${MODULESHOME:-/usr/share/modules}/init/bash" \\
    /etc/profile.d/{z00_lmod,lmod,modules}.sh; do
  if ! type module >/dev/null 2>&1 && [ -r "$edu_init" ]; then . "$edu_init"; fi
done"""

# Not `set -e`: the site scripts that setup lines source often have harmless failures inside.
_STOP_AT_FAILURE = """\
edu_setup_failed() { echo "edu: setup failed: $2" | paste -sd ' ' >&2; exit "$1"; }
edu_depth=${#BASH_SOURCE[@]}
trap 'edu_status=$?; [ ${#BASH_SOURCE[@]} -gt $edu_depth ] ||
  edu_setup_failed $edu_status "$edu_line"' ERR"""


def setup_script(setup: str | Sequence[str] | None) -> str:
    """Bash that runs the `setup` lines in the current shell, and exits at the first that fails."""
    entries = [setup] if isinstance(setup, str) else list(setup or ())
    entries = [entry.strip() for entry in entries if entry.strip()]
    if not entries:
        return ""
    steps = [f'edu_line={shlex.quote(entry)}\neval "$edu_line"' for entry in entries]
    return "\n".join([_FIND_MODULE, _STOP_AT_FAILURE, *steps, "trap - ERR", ""])


def licence_refusal(lines: Sequence[str], pattern: str | None = None) -> str | None:
    """The last line that refuses a licence, unless one was granted after it."""
    for line in reversed(lines):
        if any(re.search(each, line) for each in (_LICENCE_REFUSALS, pattern) if each):
            return line[:300]
        if _LICENCE_GRANTED.search(line):
            break
    return None


def log_lines(log: Path) -> list[str]:
    """The last lines of a log that are not blank, without colour codes."""
    return [line.strip() for line in _COLOUR.sub("", read_tail(log)).split("\n") if line.strip()]
