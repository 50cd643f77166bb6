"""The files that Snakemake can be asked for. All are views, which the records can give again."""

import os
import re
import time
from pathlib import Path
from typing import Any

from snakemake.io import flag, report
from snakemake.ioflags import update

from edu.campaign.store.campaign import Campaign
from edu.driver.receipts import Receipts, as_it_is
from edu.report import REPORT
from edu.steps.collect import tables_of


def views_of(campaign: Campaign) -> tuple[str, ...]:
    return (*tables_of(campaign), REPORT)


class Targets:
    def __init__(
        self, directory: Path, receipts: Receipts, scratch: Path, views: tuple[str, ...]
    ) -> None:
        self.directory, self.receipts, self.views = directory, receipts, views
        self._unfinished = scratch / receipts.folder.name / "the-campaign-has-more-to-do"

    def outputs(self) -> dict[str, Any]:
        """By names such as results_csv."""
        if re.search(r"[{}<>]", str(self.directory)):  # which Snakemake would take for a pattern
            return {"published": flag(self.receipts.path("published"), "touch")}
        return {name.replace(".", "_"): self._output(name) for name in self.views}

    def _output(self, name: str) -> Any:
        file = as_it_is(self.directory / name)
        if ".." not in self.directory.parts:  # its backup would land outside Snakemake's folder
            file = update(file)
        if name.endswith(".nc"):
            return file
        return report(file, category=self.directory.name, labels={"file": name})

    def inputs(self) -> list[str]:
        """Missing receipts alone would not make Snakemake renew a table that exists."""
        if not self.receipts.rounds:
            return []
        files = [self.directory / name for name in self.views]
        newest = max([time.time(), *(file.stat().st_mtime + 1 for file in files if file.exists())])
        self._unfinished.parent.mkdir(exist_ok=True)
        self._unfinished.touch()
        os.utime(self._unfinished, (newest, newest))
        return [*self.receipts.last(), str(self._unfinished)]

    def settle(self) -> None:
        """Snakemake refuses an output that is older than an input, as clocks may make it."""
        if self._unfinished.exists():
            os.utime(self._unfinished, (0, 0))
