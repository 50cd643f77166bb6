"""report.html, as a browser shows it."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

from edu.campaign.config.loading import validate
from edu.campaign.store.case import Result
from edu.report import figures, write_report
from edu.standin.program import run
from edu.status.state import status
from edu.steps.render import context_for
from edu.templates.template import Template
from support.made_up import ENGINE, MARKUP, SITUATIONS, burn_angle, made_up, table

pytestmark = pytest.mark.slow

CELLS = "rows => rows.map(row => [...row.cells].map(cell => cell.innerText.trim()))"


def cells(page, selector):
    return page.eval_on_selector_all(selector, CELLS)


def assert_shows(text, exact):
    """`text` is `exact` rounded, with no wrong digit."""
    if exact == "":
        assert text == ""
        return
    mantissa, _, exponent = text.partition("e")
    last_digit = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
    assert abs(float(text) - float(exact)) <= 0.5001 * last_digit


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


@pytest.mark.parametrize("situation", SITUATIONS)
def test_the_numbers_are_those_of_the_tables(situation, reported, visit):
    campaign = reported(situation)
    config, page = campaign.config, visit(campaign)
    results = table(campaign)
    names = [*config.parameters, config.objective.output]

    basket = table(campaign, "basket.csv")
    assert page.inner_text("#basket-size") == str(len(basket))
    for shown, row in zip(cells(page, "#basket tbody tr"), basket, strict=True):
        assert shown[0].split()[-1] == row["case"]
        for text, name in zip(shown[1:], names, strict=False):
            assert_shows(text, row[name])

    finished = [shown for shown in cells(page, "#runs tbody tr") if shown[2] != "pending"]
    for shown, row in zip(finished, results, strict=True):
        word = "tolerable" if row["tolerable"] == "true" else row["status"]
        assert (shown[0], shown[2]) == (row["case"], word)
        for text, name in zip(shown[3:], names, strict=False):
            is_void = name == names[-1] and row["status"] != "ok"
            assert_shows(text, "" if is_void else row[name])

    tolerable = [row for row in results if row["tolerable"] == "true"]
    drawn = page.eval_on_selector_all(".found, .initial", "all => all.map(m => m.dataset.case)")
    assert sorted(drawn) == sorted(row["case"] for row in tolerable)
    assert page.inner_text("#tolerable-count") == str(len(tolerable))
    own = [row for row in results if int(row["case"]) > 0]
    assert page.inner_text("#done") == str(len(own))
    assert page.inner_text("#cpu-hours") == f"{len(own) * 24 * 128:,}"
    if objectives := [float(row["objective"]) for row in tolerable or results if row["objective"]]:
        best = max if config.objective.goal == "maximize" else min
        assert_shows(page.inner_text("#best"), best(objectives))
    assert not re.search(r"\b(nan|inf|None|undefined)\b(?!\.)", page.inner_text("main"))
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.parametrize(
    ("situation", "words"),
    [
        ("not-begun", "No results yet"),
        ("no-results", "No results yet"),
        ("all-failed", "no finished run has given one"),
        ("none-tolerable", "No run is tolerable"),
        ("ordinary", "Distinct tolerable settings"),
    ],
)
def test_the_answer_comes_first(situation, words, reported, visit):
    assert words in visit(reported(situation)).locator("section").first.inner_text()


def test_markup_appears_as_text(reported, visit):
    page = visit(reported("awkward"))
    page.locator("summary").first.click()
    assert page.evaluate("window.injected") is None
    assert page.locator("img, b, main script, i:not(.gauge)").count() == 0
    assert page.title().startswith(MARKUP["name"])
    for text in MARKUP.values():
        assert text in page.inner_text("main")
    assert MARKUP["b"] in page.text_content("#figure-slices")
    assert page.locator("#troubles pre").first.inner_text() == MARKUP["reason"]


def test_the_map_starts_on_rpm_by_cn_and_shows_any_pair(reported, visit):
    campaign = reported("ordinary")
    page, rows = visit(campaign), table(campaign)[:8]

    def assert_placed_by(across, up):
        labels = [page.locator(f"#map .{axis}:visible .label") for axis in ("across", "up")]
        assert [label.text_content().split()[0] for label in labels] == [across, up]
        x, y = np.transpose([centre(page.locator(f'.mark[data-case="{r["case"]}"]')) for r in rows])
        ticks = page.locator("#map .across:visible g text").all()
        values = [float(tick.text_content().replace("\N{MINUS SIGN}", "-")) for tick in ticks]
        line = np.polyfit(values, [centre(tick)[0] for tick in ticks], 1)
        assert x == pytest.approx(np.polyval(line, [float(r[across]) for r in rows]), abs=1.5)
        assert np.corrcoef(y, [float(row[up]) for row in rows])[0, 1] < -0.9999

    assert_placed_by("RPM", "CN")
    page.select_option("#across", label="SOI [CAD]")
    page.select_option("#up", label="GPP [W]")
    assert_placed_by("SOI", "GPP")


@pytest.mark.parametrize(("situation", "sign"), [("ordinary", 1), ("awkward", -1)])
def test_better_runs_are_larger(situation, sign, reported, visit):
    page, rows = visit(reported(situation)), table(reported(situation))
    rows = [row for row in rows if row["tolerable"] == "true"]
    rows.sort(key=lambda row: sign * float(row["objective"]))
    marks = [f'.mark[data-case="{row["case"]}"] circle' for row in rows]
    radii = [float(page.get_attribute(mark, "r")) for mark in marks]
    assert radii == sorted(radii, reverse=True)
    assert radii[0] > radii[-1]


@pytest.mark.parametrize("figure", ["tolerable", "progress", "slices", "leave-one-out", "timeline"])
def test_hovering_names_the_case(figure, reported, visit):
    page = visit(reported("ordinary"))
    point = page.locator(f"#figure-{figure} [data-case]").last
    point.scroll_into_view_if_needed()
    page.mouse.move(*centre(point))
    assert page.inner_text("#tip").startswith(f"Case {point.get_attribute('data-case')},")


def test_hotspots_lie_on_the_points_that_are_drawn(reported, visit):
    figure = visit(reported("ordinary")).locator("#figure-leave-one-out")
    places = "(all, [x, y]) => all.map(each => [each[x].baseVal.value, each[y].baseVal.value])"
    drawn = np.array(figure.locator("use").evaluate_all(places, ["x", "y"]))
    spots = np.array(figure.locator(".hot").evaluate_all(places, ["cx", "cy"]))
    assert len(spots) == 70
    assert np.abs(spots[:, None] - drawn).max(axis=2).min(axis=1).max() < 0.1


def test_coverage_is_that_of_the_tolerable_runs(reported, visit):
    campaign = reported("one-parameter")
    rows = [row for row in table(campaign) if row["tolerable"] == "true"]
    line = np.linspace(0, 1, 100_001)[:, None]
    gaps = [
        np.abs(line - [float(row["x1"]) for row in some]).min(axis=1)
        for some in ([row for row in rows if row["batch"] == "0"], rows)
    ]
    shown = re.findall(r"\d\.\d+", visit(campaign).inner_text("#coverage"))
    expected = [measure(gap) for measure in (np.max, np.mean) for gap in gaps]
    assert list(map(float, shown)) == pytest.approx(expected, abs=1e-3)


def test_only_a_poor_surrogate_gets_a_warning(reported, visit, tmp_path):
    noise = np.random.default_rng(0)
    random = made_up(tmp_path / "random", lambda point: noise.normal(8, 3))
    write_report(random)
    assert "Do not trust" in visit(random).inner_text("#trust")
    assert "passes" in visit(reported("ordinary")).inner_text("#trust")


def test_troubled_cases_are_listed_with_their_reasons(reported, visit):
    campaign = reported("awkward")
    listed = {row[0]: row[1:] for row in cells(visit(campaign), "#troubles tbody tr")}
    expected = {row["case"]: row["status"] for row in table(campaign) if row["status"] != "ok"}
    assert {case: status for case, (status, _) in listed.items()} == expected
    assert set(expected.values()) == {"failed", "misfire", "withdrawn"}
    for word, reason in listed.values():
        assert reason.startswith("no heat" if word == "misfire" else MARKUP["reason"])


@pytest.mark.parametrize(
    ("source", "keys", "words"),
    [("stand-in", {}, "Stand-in results"), ("analytic", {"dry_run": True}, "Dry run")],
)
def test_invented_results_are_marked_at_the_top(source, keys, words, reported, visit, tmp_path):
    campaign = made_up(
        tmp_path / "c", lambda p: Result("ok", {"CA50": 8.0}, source=source), runs=4, **keys
    )
    write_report(campaign)
    assert visit(campaign).inner_text("body").startswith(words)
    assert visit(reported("one-result")).locator("#caveat").count() == 0


def test_the_traces_are_those_of_the_basket(visit, tmp_path, pytestconfig):
    template = pytestconfig.rootpath / "templates/converge"
    simulator = {"kind": "converge", "template": str(template), "command": "edu-standin"}
    campaign = made_up(tmp_path / "c", lambda p: 8.0, runs=4, simulator=simulator)
    for number in (1, 2, 3):
        point = {"SOI": -5.0 * number, "GPP": 50, "RPM": 1500, "CN": 45}
        folder = campaign.case(number).folder
        Template(template).render(folder, context_for(campaign.config, point, number))
        run(folder)
    assert write_report(campaign) == []
    figure = visit(campaign).locator("#figure-traces")
    traced = figure.locator(".hot").evaluate_all("all => all.map(each => each.dataset.case)")
    assert sorted(traced) == sorted(["1", "2", "3"] * 3)
    assert "1 case could not be read" in figure.inner_text()


def test_a_running_case_shows_how_far_it_is(visit, tmp_path, monkeypatch):
    campaign = made_up(tmp_path / "c", runs=4, finished=3)
    state = status(campaign)
    state["jobs"][0] |= {
        "job": "9004",
        "state": "running",
        "attempts": 1,
        "node": "node7",
        "elapsed_seconds": 5400,
        "progress": {"now": -10, "end": 120, "unit": "CAD", "share": 0.5},
        "expected_finish": state["time"] + 5400,
        "last_seen": state["time"] - 30,
        "last_log_line": MARKUP["reason"],
    }
    monkeypatch.setattr("edu.report.page.status", lambda campaign: state)
    assert write_report(campaign) == []
    (shown,) = cells(visit(campaign), "#status tbody tr")
    assert shown[:6] == ["4", "9004", "running", "node7", "1h30m", "50% -10 of 120 CAD"]
    assert shown[7:] == ["30s ago", MARKUP["reason"]]


def test_a_figure_that_fails_costs_only_itself(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "slice_chart", lambda findings: 1 / 0)
    campaign = made_up(tmp_path / "c")
    assert write_report(campaign) == ["slices: ZeroDivisionError: division by zero"]
    page = visit(campaign)
    assert "ZeroDivisionError" in page.inner_text(".fault")
    assert page.locator("figure").count() == 5


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_very_small_and_very_large_numbers_keep_their_digits(scale, visit, tmp_path):
    campaign = made_up(
        tmp_path / "c",
        lambda p: scale * math.cos(p["x"] / scale * 5e3),
        runs=12,
        parameters={"x": {"low": scale, "high": 1.001 * scale}},
        objective={"output": "y", "epsilon": scale / 10},
    )
    assert write_report(campaign) == []
    for shown, row in zip(cells(visit(campaign), "#runs tbody tr"), table(campaign), strict=True):
        assert float(shown[3]) / scale == pytest.approx(float(row["x"]) / scale, abs=1e-7)
        assert float(shown[4]) / scale == pytest.approx(float(row["y"]) / scale, abs=1e-3)


def test_runs_from_before_a_change_of_parameters_are_listed_but_not_drawn(visit, tmp_path):
    old = made_up(tmp_path / "c", burn_angle)
    keys = old.config.to_dict() | {"parameters": ENGINE | {"EGR": ENGINE["GPP"]}}
    campaign = replace(old, config=validate(keys, "the test"))
    assert write_report(campaign) == []
    page = visit(campaign)
    assert (page.locator("#runs tbody tr").count(), page.locator(".mark").count()) == (40, 0)
