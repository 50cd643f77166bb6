"""Makes the thousands of Pythons that the tests start cheaper."""

import atexit
import gc
import os
import sys
from types import ModuleType

# They live for seconds, and the collector would take a third of those, at imports and at the exit.
gc.set_threshold(200_000)
atexit.register(gc.freeze)


def write_page(findings):
    from edu.campaign.store import views

    (findings.campaign.directory / "report.html").write_text("<body>This test draws no report.")
    views.note(findings.campaign, views.REPORT, findings.grounds)
    return []


if os.environ.get("TEST_DRAWS_NO_REPORT"):
    sys.modules["edu.report.page"] = page = ModuleType("edu.report.page")
    page.write_page = write_page
