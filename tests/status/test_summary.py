import pytest

from edu.status.screen import lines
from edu.status.state import status
from edu.status.summary import answer_table
from support.by_hand import ByHand

pytestmark = pytest.mark.slow

OUTPUTS = {name: {"file": "table.dat", "column": name} for name in ("y", "z", "w")}


def test_a_trade_off_ends_with_its_whole_front_and_the_limited_outputs(tmp_path):
    hand = ByHand(tmp_path).without("objective")
    hand.write("run.sh", "printf '# y z w\\n{{ a }} {{ (a - 3) ** 2 }} 7\\n' > table.dat")
    goal = {"pareto": {"y": {"epsilon": 9}, "z": {"epsilon": 9}}, "limits": {"w": {"max": 8}}}
    hand.run(budget=4, objective=goal, simulator={"outputs": OUTPUTS})
    title, *rows = answer_table(hand.campaign, hand.runs(), []).strip().splitlines()
    assert "front.csv" in title
    assert [" ".join(row.split()) for row in rows] == [
        "case a y z w",
        "1 1 1 4 7",
        "2 2 2 1 7",
        "3 3 3 0 7",
    ]


def test_a_case_that_waits_shows_its_crashes(tmp_path):
    hand = ByHand(tmp_path)
    hand.write("run.sh", "echo {{ a }}; exit 3")
    hand.run(job={"max_attempts": 2})
    hand.campaign.case(1).reopen(stands=False)
    assert any("crashed 2 times" in line for line in lines(status(hand.campaign), 100))
