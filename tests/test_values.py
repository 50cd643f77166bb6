"""A value keeps its type and its spelling from the campaign file to the template."""

import pytest

from support.by_hand import SOLVER, ByHand


@pytest.mark.parametrize(
    ("typed", "placeholder", "rendered"),
    [
        ("false", "{% if v %}on{% else %}off{% endif %} {{ v }}", "off false"),
        ("on", "{% if v %}on{% endif %} {{ v + 1 }}", "on 2"),
        ("NO", "{% if v %}{{ v }}{% endif %}", "NO"),
        ("0.10", "{{ v }} {{ 2 * v }}", "0.10 0.2"),
    ],
)
@pytest.mark.slow
def test_what_reaches_the_template(tmp_path, typed, placeholder, rendered):
    trial = ByHand(tmp_path).without("objective", "budget")
    trial.write("run.sh", f"{SOLVER}echo {placeholder} > seen\n")
    parameters = {"a": {"low": 0, "high": 1}, "v": {"value": typed}}
    trial.follow(parameters=parameters, budget=1)
    assert (trial.folder / "cases/0001/seen").read_text().strip() == rendered
