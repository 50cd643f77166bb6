import os
import threading
import time
from dataclasses import asdict, replace

import pytest

from edu.campaign.store import lock
from edu.campaign.store.lock import DriverLock, current_driver
from edu.errors import UserError
from edu.files import to_json, write_once
from edu.processes import Process


def left_by(folder, **differences):
    file = folder / "drivers" / "1.json"
    write_once(file, to_json(asdict(replace(Process.current(), **differences))))
    return file


def test_of_many_at_once_one_gets_it(tmp_path):
    locks = [DriverLock(tmp_path) for _ in range(8)]
    refusals = []

    def acquire(each):
        try:
            each.acquire()
        except UserError as error:
            refusals.append(str(error))

    threads = [threading.Thread(target=acquire, args=[each]) for each in locks]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(refusals) == 7
    assert all(str(Process.current()) in refusal for refusal in refusals)
    for each in locks:
        each.release()
    assert current_driver(tmp_path) is None


def test_a_reused_process_number_holds_nothing(tmp_path):
    left_by(tmp_path, birth="1")
    with DriverLock(tmp_path):
        assert current_driver(tmp_path) == Process.current()


@pytest.mark.parametrize("clock_ahead", [-86400, 0, 86400])
def test_a_dead_driver_on_another_host_is_succeeded(tmp_path, monkeypatch, clock_ahead):
    monkeypatch.setattr(lock, "SILENCE_SECONDS", 0.5)
    os.utime(left_by(tmp_path, host="login2"), (time.time() + clock_ahead,) * 2)
    with DriverLock(tmp_path):
        assert current_driver(tmp_path) == Process.current()


def test_a_driver_taken_for_dead_learns_of_it(tmp_path):
    first = DriverLock(tmp_path)
    with first:
        assert not first.is_lost()
        write_once(tmp_path / "drivers" / "2.json", to_json(asdict(Process.current())))
        assert first.is_lost()
