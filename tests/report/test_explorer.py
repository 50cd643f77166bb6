"""Filtering, selecting, hovering and downloading, checked against results.csv."""

from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imsave

from edu.campaign.store.case import Result
from edu.formulas import Curve
from edu.report import write_report
from support.made_up import made_up, read_csv, table

pytestmark = pytest.mark.slow

KEYS = "all => all.map(each => each.dataset.case).sort()"


def cases(page, selector):
    return page.eval_on_selector_all(selector, KEYS)


def downloaded(page, selector):
    with page.expect_download() as waiting:
        page.click(selector)
    return waiting.value.path()


def test_a_filter_holds_in_every_view_and_in_the_download(reported, visit):
    campaign = reported("ordinary")
    page = visit(campaign)
    page.fill("#filter", "RPM <= 2000, SOI > -12, status = ok")
    rows = [x for x in table(campaign) if float(x["RPM"]) <= 2000 and float(x["SOI"]) > -12]
    assert 5 < len(rows) < 35
    for view in ("#runs tr[data-case]:visible", ".mark:not(.out)", ".line:not(.out)"):
        assert cases(page, view) == sorted(row["case"] for row in rows)
    assert read_csv(downloaded(page, "#download")) == rows
    page.fill("#filter", "speed < 3")
    assert page.inner_text("#shown") == "There is no column speed."


def test_a_selection_shows_in_every_view_and_alone_is_downloaded(reported, visit):
    campaign = reported("ordinary")
    page, rows = visit(campaign), table(campaign)
    for case in (7, 3):
        page.click(f'#runs tr[data-case="{case}"] th')
    assert cases(page, ".mark.selected") == cases(page, ".line.selected") == ["3", "7"]
    shown = page.inner_text("#chosen")
    assert "Case 3, attempt 1: finished" in shown and f"CA50\t{float(rows[2]['CA50']):.7g}" in shown
    page.click("#close")
    assert read_csv(downloaded(page, "#download")) == [rows[2], rows[6]]
    page.click("#unselect")
    assert cases(page, ".selected") == []


def test_a_chosen_run_shows_its_curve_and_its_pictures(visit, tmp_path):
    def solve(p):
        return Result("ok", {"CA50": p["CN"]}, curves={"p": Curve(None, np.array([1, p["CN"], 2]))})

    campaign = made_up(tmp_path / "c", solve, runs=4, pictures="plots/*", derived={"top": "max(p)"})
    (plots := campaign.case(2).folder / "plots").mkdir(parents=True)
    imsave(plots / "<b>flow.png", np.eye(7))
    assert write_report(campaign) == []
    page = visit(campaign)
    page.click('#runs tr[data-case="2"] th')
    assert page.eval_on_selector("#chosen img", "x => x.decode().then(() => x.naturalWidth)") == 7
    assert "0002/plots/<b>flow.png" in page.inner_text("#chosen")
    assert page.get_attribute("#chosen polyline", "points").startswith("0,100,150,0,300,")


def test_the_tip_names_the_line_under_the_pointer(reported, visit):
    page = visit(reported("one-result"))
    line = page.locator("#parallel .line").last
    line.scroll_into_view_if_needed()
    at = line.evaluate(
        "x => (({x, y}) => [x, y])(x.getPointAtLength(30).matrixTransform(x.getScreenCTM()))"
    )
    page.mouse.move(*at)
    assert f"Case {line.get_attribute('data-case')}" in page.inner_text("#tip")


def test_each_figure_is_saved_as_an_svg_that_stands_alone(reported, visit):
    page = visit(reported("ordinary"))
    for name in ("tolerable", "progress", "parallel"):
        saved = ElementTree.parse(downloaded(page, f"#figure-{name} figcaption button"))
        assert saved.findall(".//{http://www.w3.org/2000/svg}text")
