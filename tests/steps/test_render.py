"""What a case's files hold after the campaign was mended."""

import pytest

from edu.campaign.store.campaign import Batch
from edu.steps.render import render
from support.by_hand import SOLVER, ByHand

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("has_failed", [False, True])
def test_a_planned_value_becomes_whole_with_its_parameter(tmp_path, has_failed):
    hand = ByHand(tmp_path)
    hand.write("run.sh", f"[ {{{{ a }}}} -eq 10 ] || exit 1\n{SOLVER}")
    campaign = hand.apply(job={"max_attempts": 1})
    campaign.record(Batch(0, [1], [{"a": 10.0}], "lhs", 0))
    render(campaign, campaign.case(1), {"a": 10.0})
    if has_failed:
        assert hand.run() == [("failed", None)]
    assert hand.run(parameters={"a": {"integer": True}}) == [("ok", 10)]
    assert repr(hand.runs()[0].params["a"]) == "10"
