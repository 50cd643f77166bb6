"""Module names of earlier releases, forwarded to where their contents are now."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# For each former module, the present ones in which a name is looked for, in order.
MOVED = {
    "edu.campaign.case": ["edu.campaign.store.case"],
    "edu.campaign.changes": ["edu.steps.configure"],
    "edu.campaign.check": ["edu.checks.campaign"],
    "edu.campaign.collect": ["edu.steps.collect"],
    "edu.campaign.external": ["edu.exchange.external"],
    "edu.campaign.folder": ["edu.campaign.store.campaign"],
    "edu.campaign.importing": ["edu.exchange.importing"],
    "edu.campaign.loading": ["edu.campaign.config.loading"],
    "edu.campaign.lock": ["edu.campaign.store.lock"],
    "edu.campaign.manage": ["edu.execution.manage"],
    "edu.campaign.plan": ["edu.campaign.store.plan"],
    "edu.campaign.propose": ["edu.steps.propose"],
    "edu.campaign.render": ["edu.steps.render"],
    "edu.campaign.run_tables": ["edu.exchange.run_tables"],
    "edu.campaign.runs": ["edu.campaign.store.runs"],
    "edu.campaign.settle": ["edu.execution.settle"],
    "edu.campaign.simulate": ["edu.steps.simulate"],
    "edu.campaign.summary": ["edu.status.summary", "edu.status.state"],
    "edu.report.feedforward": ["edu.exchange.lookup.grid"],
    "edu.report.findings": ["edu.findings.findings"],
    "edu.report.lookup": ["edu.exchange.lookup.simulated"],
    "edu.report.lookup_table": ["edu.exchange.lookup.table", "edu.search.answers.table"],
    "edu.report.quantities": ["edu.findings.quantities"],
    "edu.report.trust": ["edu.findings.trust"],
    "edu.report.where": ["edu.exchange.lookup.where"],
    "edu.search.acquisitions": ["edu.search.botorch.acquisitions"],
    "edu.search.botorch_model": ["edu.search.botorch.model"],
    "edu.search.designs": ["edu.space.designs"],
    "edu.search.goal": ["edu.goal.goal"],
    "edu.search.levels": ["edu.search.beliefs.fidelity"],
    "edu.search.parameter": ["edu.space.parameter"],
    "edu.search.space": ["edu.space.space"],
    "edu.search.spread": ["edu.space.spread"],
    "edu.search.state": ["edu.search.acquisition.state"],
    "edu.solvers.converge.burn": ["edu.engine.cycles", "edu.engine.names", "edu.engine.burn"],
    "edu.solvers.converge.misfire": ["edu.engine.burn", "edu.solvers.converge.fuel"],
    "edu.solvers.converge.series": ["edu.tables.series"],
    "edu.solvers.placeholders": ["edu.templates.placeholders"],
    "edu.solvers.template": ["edu.templates.template"],
}


class Forwarder:
    """An import hook, asked only for modules that no file provides."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for present in reversed(MOVED[module.__name__]):
            names = vars(import_module(present))
            vars(module).update({k: v for k, v in names.items() if not k.startswith("__")})


def install() -> None:
    sys.meta_path.append(Forwarder())
