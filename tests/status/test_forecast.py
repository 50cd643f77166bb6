import pytest
from hypothesis import given
from hypothesis import strategies as st

from edu.execution.pace import PaceLog, read_course
from edu.solvers.base import Position
from edu.status.forecast import joined, seconds_for, seconds_left

# The second half of the run is four times as slow as the first.
ENGINE = [(0.0, 0.0), (20.0, 0.5), (100.0, 1.0)]


def test_finished_runs_tell_that_the_rest_is_slower():
    own = [(0.0, 0.0), (20.0, 0.25), (40.0, 0.5)]
    assert seconds_left(own, []) == pytest.approx(40)
    assert seconds_left(own, [ENGINE]) == pytest.approx(160)


def test_a_start_up_says_little_of_the_pace():
    assert seconds_left([(0, 0), (3, 0.001)], [ENGINE]) == pytest.approx(100, rel=0.02)
    assert seconds_left([(0, 0), (50, 0.0)], []) is None


def test_a_slow_part_that_comes_later_is_not_taken_for_a_quick_run():
    finished = [(0.0, 0.0), (10.0, 0.25), (70.0, 0.4), (100.0, 1.0)]
    own = [(0.0, 0.0), (10.0, 0.45), (50.0, 0.55)]
    # Scaling alone would leave it 15 of its 50 seconds.
    assert seconds_left(own, [finished]) == pytest.approx(50, rel=0.25)


def test_work_that_a_restart_repeats_counts_once():
    course = joined([(0.0, [(10, 0.2), (30, 0.6)]), (0.4, [(30, 1.0)])])
    assert course[-2:] == [(pytest.approx(20), 0.4), (pytest.approx(50), 1.0)]


@given(st.floats(0, 0.4), st.floats(0.7, 0.99), st.floats(0.1, 10))
def test_a_run_at_any_steady_speed_and_from_any_restart_is_foreseen(start, share, slowness):
    def clock(at):
        return slowness * (40 * min(at, 0.5) + 160 * max(at - 0.5, 0))

    own = [(clock(at) - clock(start), at) for at in (start, 0.5, share)]
    assert seconds_left(own, [ENGINE]) == pytest.approx(clock(1) - clock(share))


def test_rounds_wait_for_their_slowest_run():
    assert seconds_for([[1, 5, 2], [], [3]], at_once=9) == 8
    assert seconds_for([[1, 5, 2, 4]], at_once=2) == 7


def test_a_course_survives_a_solver_that_cannot_tell_and_a_torn_line(tmp_path):
    file = tmp_path / "pace"
    PaceLog(file, lambda: 1 / 0).note(last=True)
    PaceLog(file, lambda: Position(5, 0, 10)).note(last=True)
    with file.open("a") as torn:
        torn.write("\0\0\n12.0 0")
    assert [share for _, share in read_course(file)] == [0.5]
