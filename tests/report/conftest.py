import os
import shutil

import pytest
from support.made_up import SITUATIONS

from edu.report import write_report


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
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        (pytest.fail if os.environ.get("EDU_REQUIRE_ALL") else pytest.skip)("no Chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a copy of a report, alone and offline. Any message or other request fails the test."""
    context = browser.new_context(offline=True)
    copy, complaints = tmp_path / "copied.html", []

    def page_of(campaign):
        shutil.copy(campaign.directory / "report.html", copy)
        page = context.new_page()
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("request", lambda r: r.url == copy.as_uri() or complaints.append(r.url))
        page.goto(copy.as_uri())
        return page

    yield page_of
    context.close()
    assert complaints == []
