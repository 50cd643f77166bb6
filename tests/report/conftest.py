import os
import shutil

import pytest

from edu.report import write_report
from support.made_up import SITUATIONS

COPY = "copied.html"


@pytest.fixture(scope="session")
def reported(tmp_path_factory):
    """The campaign of a situation, with its report. Tests share it, so they must not change it."""
    campaigns = {}

    def campaign(situation):
        if situation not in campaigns:
            campaigns[situation] = SITUATIONS[situation](tmp_path_factory.mktemp(situation))
            assert write_report(campaigns[situation]) == []
        return campaigns[situation]

    return campaign


@pytest.fixture(scope="module")
def tab():
    """An offline tab and its complaints. Tests share it, since each new one starts a process."""
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        (pytest.fail if os.environ.get("EDU_REQUIRE_ALL") else pytest.skip)("no Chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        page, complaints = browser.new_page(offline=True), []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on(
            "request",
            lambda r: (
                r.url.endswith(f"/{COPY}")
                or r.url[:5] in ("data:", "blob:")
                or complaints.append(r.url)
            ),
        )
        yield page, complaints


@pytest.fixture
def visit(tab, tmp_path):
    """Opens a lone copy of a report. A console message or another request fails the test."""
    page, complaints = tab
    complaints.clear()

    def page_of(campaign):
        shutil.copy(campaign.directory / "report.html", tmp_path / COPY)
        page.goto((tmp_path / COPY).as_uri())
        return page

    yield page_of
    assert complaints == []
