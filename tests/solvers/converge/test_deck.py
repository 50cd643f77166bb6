import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edu.errors import UserError
from edu.solvers.converge.deck import Deck
from support.engine import render

TEXT = """\
version: 3.0
---
start_time:\t5e-07   # 20 °C
map_flag:   OFF
name:       "Düse"
blank:
items:
   -  item:
         start_time: -9   # start_time: 1
         position:   [0, 1.5, 2]
"""


@pytest.mark.parametrize("text", [TEXT, "\ufeff" + TEXT.replace("\n", "\r\n")])
def test_values_are_found_by_full_path_and_nothing_else_changes(text):
    deck = Deck(text)
    assert [deck.value(key) for key in ("MAP_FLAG", "name", "absent")] == ["OFF", "Düse", None]
    assert deck.number("start_time") == 5e-07
    assert [each.number for each in deck.match("items[*].item.position[*]")] == [0, 1.5, 2]
    changed = deck.replace({"items[0].item.start_time": "{{ SOI }}", "blank": "1"})
    assert changed == text.replace("-9", "{{ SOI }}").replace("blank:", "blank: 1")


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.text(st.characters(exclude_characters="\r\n")))
def test_no_comment_shifts_a_span(comment):
    text = f"a: 1 #{comment}\nb: 22\n"
    assert Deck(text).replace({"b": "3"}) == f"a: 1 #{comment}\nb: 3\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rpm: 1\nrpm: 2\n", "lines 1, 2"),
        ("rpn: 1\n", "Did you mean 'rpn'"),
        ("a: 1\n  b: [\n", "engine.in, line 2"),
        ("[" * 100, "nested"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(UserError, match=message):
        Deck(text, "engine.in").replace({"rpm": "1"})


def test_every_control_arrives_in_the_shipped_decks(tmp_path):
    constants = {"injection_ms": "1", "high_cn": "60", "low_cn": "20", "chemistry_lead": "2"}
    render(tmp_path, constants=constants, SOI=-12, GPP=60, RPM=2000, CN=30)

    def number(name, path):
        return Deck((tmp_path / name).read_text()).number(path)

    injector = "injectors[0].injector.injector_control"
    assert number("spray.in", f"{injector}.start_time") == -12
    assert number("combust.in", "general_control.start_time") == -14
    assert number("engine.in", "rpm") == 2000
    assert number("spray.in", f"{injector}.duration") == pytest.approx(12)
    assert number("source.in", "[0].source.value") == pytest.approx(0.5)  # 60 W for 1/120 s
    assert number("spray.in", f"{injector}.parcel_species.NC12H26") == 0.25
    assert number("spray.in", f"{injector}.parcel_species.IC8H18") == 0.75
