import os

from edu.solvers import logs
from edu.solvers.logs import attempt_lines, attempt_logs, mark_logs, own_log


def test_only_text_that_was_written_since_is_a_log(tmp_path):
    files = {
        "old.log": b"old",
        "anything": b"new",
        "run/log.solver": b"new\0\0\0",
        "run/field": b"no log's name",
        "mesh": bytes(range(256)),
        "Allrun": b"#!/bin/sh\nAborted\n",
        "attempts/before-001.log": b"another step's",
    }
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    os.utime(tmp_path / "old.log", (5, 5))
    log = own_log(tmp_path)
    assert log.name == "001.log"
    found = attempt_logs(tmp_path, log, since=10)
    assert found == [log, tmp_path / "run/log.solver", tmp_path / "anything"]


def test_a_log_in_utf_16_is_read_from_its_mark(tmp_path):
    path = tmp_path / "run.log"
    path.write_bytes("first!\r\n".encode("utf-16"))
    mark_logs(tmp_path)
    with path.open("ab") as log:
        log.write("\x1b[31msecond\x1b[0m\r\n".encode("utf-16-le"))
    assert attempt_lines(tmp_path, own_log(tmp_path))[path] == ["second"]


def test_a_crowd_of_files_is_not_read_and_does_not_hide_the_log(tmp_path):
    (tmp_path / "log").write_text("words")
    for number in range(3 * logs.MAX_LOGS):
        (tmp_path / f"probe{number}.out").write_text("1 2")
    found = attempt_logs(tmp_path, own_log(tmp_path))
    assert (len(found), found[1].name) == (1 + logs.MAX_LOGS, "log")
