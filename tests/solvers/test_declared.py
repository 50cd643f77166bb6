import pytest

from edu.errors import UserError
from edu.solvers.declared import DeclaredOutput, matching_files

STEADY = "Iteration,Cd (N)\n" + "".join(f"{i},{i}\n" for i in range(1, 1001))
UNEVEN = "Crank NOx\n0 0\n1 2\n2 4\n10 20\n"
FLUENT = '("Time Step" "cd" "flow-time")\n1 10 0.5\n2 20 1.0\n3 30 1.5\n'
RESIDUALS = "# Time\tp\n0\tN/A\n1\t3\n2\t1\n3\t2\n"
Y_PLUS = "# Time\tpatch\tmax\n1\twing\t9\n1\tfloor\t2\n2\twing\t5\n2\tfloor\t3\n"
LOG = (
    "Cd = 99\nTime = 1s\nCd = 0\nCd = 1\nTime = 2s\nCd = 50\nTime = 2s\nCd = 3\nTime = 3s\nCd = 5\n"
)
PROFILES = {"20/line.xy": "# x U\n0 7\n1 9\n", "100/line.xy": "# x U\n0 1\n1 2\n"}
TIMED = {"pattern": "Cd =", "along": "^Time ="}


def read(folder, files, **keys):
    for name, text in ({"out": files} if isinstance(files, str) else files).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return DeclaredOutput(**{"file": "out"} | keys).read(folder, folder / "log")


@pytest.mark.parametrize(
    ("text", "keys", "value"),
    [
        (STEADY, {"column": "Cd", "take": "mean", "last": 200}, 900.5),
        (STEADY, {"column": "Cd", "take": "min", "last_rows": 200}, 801),
        (STEADY, {"column": "Cd", "take": "mean", "window": [0, 10]}, 5.5),
        (STEADY, {"column": "Cd", "take": "max", "window": [5, 10.5]}, 10),
        (UNEVEN, {"column": "NOx", "at": 6}, 12),
        (UNEVEN, {"column": "NOx", "at": 0}, 0),
        (UNEVEN, {"column": "NOx", "at": 10.01}, 20),
        (UNEVEN, {"column": "NOx", "take": "mean"}, 10),
        (UNEVEN, {"column": "NOx", "take": "mean", "window": [0.5, 9.5]}, 10),
        (UNEVEN, {"column": "NOx", "take": "mean", "last": 4}, 16),
        (UNEVEN, {"column": "NOx", "take": "integral"}, 100),
        ("Iteration y\n1 1\n2 3\n3 1\n4 3\n", {"column": "y", "take": "std"}, 1),
        (
            "Time_Iter,Inner_Iter,y\n0,0,90\n0,1,1\n1,0,90\n1,1,3\n",
            {"column": "y", "take": "max"},
            3,
        ),
        (PROFILES, {"file": "*/line.xy", "column": "U", "take": "max", "latest": True}, 2),
        (UNEVEN, {"column": "NOx", "take": "integral", "window": [3, 4]}, 7),
        (UNEVEN + "11 nan\n", {"column": "NOx", "at": 10}, 20),
        ("x y\n0 0\n2 4\n", {"column": "y", "at": 0.5}, 1),
        (FLUENT, {"column": "cd", "at": 1.25, "along": "flow-time"}, 25),
        (RESIDUALS, {"column": "p", "take": "min"}, 1),
        (RESIDUALS, {"column": "p", "take": "first"}, 3),
        (Y_PLUS, {"column": "max", "row": "wing"}, 5),
        (Y_PLUS, {"column": "max", "take": "max"}, 9),
        ("t\ty\n1\t1,250\n", {"column": "y", "decimal": "comma"}, 1.25),
        (LOG, {"pattern": "Cd =", "take": "mean", "last": 2}, 4),
        (LOG, {**TIMED, "at": 1.5}, 2),
        (LOG, {**TIMED, "take": "max"}, 5),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) else "",
)
def test_the_chosen_value(tmp_path, text, keys, value):
    assert read(tmp_path, text, **keys).value == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "keys", "reason"),
    [
        (UNEVEN, {"column": "NOx", "at": 11}, "from Crank = 0 to 10, which does not cover 11"),
        (UNEVEN, {"column": "NOx", "take": "max", "window": [5, 12]}, "does not cover 5 to 12"),
        (STEADY, {"column": "Cd", "take": "mean", "last": 2000}, "does not cover"),
        (STEADY, {"column": "Cd", "take": "mean", "last_rows": 2000}, "only 1000 values"),
        (STEADY, {"column": "Cd", "unit": "kN"}, "in N, but its `unit` is kN"),
        (FLUENT, {"column": "cd", "at": 1}, "both 'Time Step' and 'flow-time'"),
        ("x y\n2 0\n1 4\n3 1\n", {"column": "y", "at": 2}, "'x' does not rise"),
        (RESIDUALS + "4\tN/A\n", {"column": "p"}, "p has no value at 4"),
        (RESIDUALS + "4\tnan\n5\t1\n", {"column": "p", "take": "min"}, "not a finite number at 4"),
        (Y_PLUS, {"column": "max"}, "rows for 'wing', 'floor'"),
        (Y_PLUS, {"column": "max", "row": "roof"}, "no row of numbers with 'roof'"),
        ("p = -1e+300\n", {"pattern": "p ="}, "outside the mesh"),
        ("p = 1\np = unknown\n", {"pattern": "p ="}, "line 2: 'unknown' is not a finite number"),
        ({"in.csv": STEADY, "out.csv": STEADY}, {"file": "*.csv", "column": "Cd"}, "same times"),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) and "in.csv" not in value else "",
)
def test_no_value_is_better_than_a_wrong_one(tmp_path, text, keys, reason):
    with pytest.raises(UserError, match=reason):
        read(tmp_path, text, **keys)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"column": "a", "at": 1, "take": "max"}, "leave out `take`"),
        ({"column": "a", "at": 1, "window": [0, 1]}, "not both"),
        ({"column": "a", "last": 200}, "needs a `take`"),
        ({"column": "a", "window": [1, 0]}, "smaller"),
        ({"pattern": "a", "at": 1}, "pattern of the time"),
    ],
)
def test_keys_that_contradict_each_other_are_refused(keys, reason):
    with pytest.raises(ValueError, match=reason):
        DeclaredOutput(file="out", **keys)


def test_restarts_and_reruns_are_joined_and_the_origin_says_so(tmp_path):
    files = {
        "f/-20/a.dat": "# Time p\n-19 1\n-18 2\n-17 900\n",
        "f/-18/a.dat": "# Time p\n-17 800\n",
        "f/-18/a_-18.dat": "# Time p\n-17 3\n-16 2.5\n",
    }
    found = read(tmp_path, files, file="f/*/a.dat", column="p", take="max")
    assert found.value == 3
    assert found.origin == (
        f"{' + '.join(files)}, column 2 (p): the max of 4 rows, at Time = -17; "
        "without 2 rows that a restart replaced"
    )


def test_origins_name_the_line_and_units_come_from_the_heading(tmp_path):
    assert read(tmp_path, LOG, pattern="Cd =").origin == "out, line 10: the last of 6 matches"
    assert read(tmp_path, STEADY, column="Cd").unit == "N"


def test_folders_of_times_are_in_numerical_order(tmp_path):
    times = ["-180", "-20.5", "-3", "0", "1e-05", "0.25", "9", "10"]
    for time in times:
        (tmp_path / time).mkdir()
        (tmp_path / time / "p").touch()
    assert [path.parent.name for path in matching_files(tmp_path, "*/p")] == times
