"""Spares the drivers of tests that never look at the report a third of their time."""

import sys
from types import ModuleType


def write_page(findings):
    from edu.campaign.store import views

    (findings.campaign.directory / "report.html").write_text("<body>This test draws no report.")
    views.note(findings.campaign, views.REPORT, findings.grounds)
    return []


sys.modules["edu.report.page"] = page = ModuleType("edu.report.page")
page.write_page = write_page
