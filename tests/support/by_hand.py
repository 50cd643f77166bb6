"""A campaign driven through its steps in this process, with real jobs but no Snakemake."""

import asyncio
import json
from pathlib import Path

from edu.campaign.config.loading import load_config
from edu.campaign.store.campaign import Batch, Campaign
from edu.campaign.store.plan import make_plan
from edu.campaign.store.runs import read_runs
from edu.execution.brakes import refuse_if_broken
from edu.schedulers import SCHEDULERS
from edu.schedulers.base import Site
from edu.schema import merged
from edu.steps.configure import as_configured, put_into_force
from edu.steps.parse import parse
from edu.steps.propose import propose
from edu.steps.render import render
from edu.steps.simulate import Queue, Simulation

SOLVER = """\
echo solver >> {{ ledger }}
printf '# step y z\\n1 0 0\\n2 {{ a }} 7\\n' > table.dat
"""


class ByHand:
    """Case n has a = n, and its solver gives y = a."""

    def __init__(self, root: Path):
        self.root, self.folder, self.ledger = root, root / "trial", root / "ledger"
        self.said = []
        self.write("run.sh", SOLVER)
        self.keys = {
            "name": "trial",
            "directory": str(self.folder),
            "budget": 1,
            "parameters": {"a": {"low": 0, "high": 100}},
            "objective": {"output": "y", "epsilon": 0.1},
            "simulator": {
                "kind": "command",
                "template": str(root / "template"),
                "constants": {"ledger": str(self.ledger)},
                "command": "bash run.sh",
                "outputs": {"y": {"file": "table.dat", "column": "y"}},
            },
        }

    def write(self, name, text):
        (self.root / "template").mkdir(exist_ok=True)
        (self.root / "template" / name).write_text(text)

    def file(self):
        (self.root / "campaign.yaml").write_text(json.dumps(self.keys))
        return self.root / "campaign.yaml"

    def apply(self, accept_changes=False, **edits):
        self.keys = merged(self.keys, edits)
        campaign = as_configured(load_config([self.file()]), accept_changes=accept_changes)
        return put_into_force(campaign, announce=self.said.append)

    def run(self, fidelity="fine", **edits):
        """Each case's status and y."""
        campaign = self.apply(**edits)
        refuse_if_broken(campaign)
        for number in range(len(campaign.cases()) + 1, campaign.config.budget + 1):
            campaign.record(Batch(number, [number], [{"a": number}], "lhs", 0, fidelity=fidelity))
        for case in campaign.cases():
            self.simulate(campaign, case)
        return [(run.status, run.outputs.get("y")) for run in self.runs()]

    def follow(self, **edits):
        """Runs what the campaign itself proposes, and gives all its runs."""
        campaign = self.apply(**edits)
        plan = make_plan(campaign)
        for number, points in plan.batches.items():
            for point in sorted(plan.unfinished & {*propose(campaign, number, points).cases}):
                for case in campaign.cases_of(point):
                    self.simulate(campaign, case)
        return self.runs()

    def simulate(self, campaign, case):
        render(campaign, case, campaign.proposal_of(case.number)["params"])
        queue = Queue(SCHEDULERS["local"](Site(campaign.identity)), "local", self.said.append)
        asyncio.run(Simulation(campaign, case, queue).run())
        parse(campaign, case)

    def without(self, *keys):
        self.keys = {key: value for key, value in self.keys.items() if key not in keys}
        return self

    @property
    def campaign(self):
        return Campaign.read(self.folder)

    def runs(self):
        return read_runs(self.campaign)

    def events(self):
        return self.ledger.read_text().split()
