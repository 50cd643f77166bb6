"""Which edits would make a campaign's runs mean something else."""

from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Case
from edu.campaign.store.runs import read_runs
from edu.execution import settle
from edu.execution.decks import is_same_deck
from edu.execution.policy import may_hold_work

TRIAL_READINGS = 3


def changes_of_meaning(old: Campaign, new: Campaign) -> list[str]:
    changes = _parameter_changes(old, new)
    withdrawn = old.withdrawals()
    for fidelity in old.levels:
        cases = [
            old.case(number)
            for batch in old.batches()
            for number in batch.cases
            if batch.fidelity == fidelity and number not in withdrawn
        ]
        if fidelity not in new.levels:
            if any(not case.is_finished() for case in cases):
                changes.append("coarse: is gone, and some coarse runs have not finished")
            continue
        was, now = old.at(fidelity), new.at(fidelity)
        found = deck_changes(was, now)
        found = found if found and any(map(_has_work, cases)) else []
        found += _reading_changes(old, new, cases, fidelity)
        changes += [f"coarse.{each}" if fidelity == "coarse" else each for each in found]
    return changes


def _parameter_changes(old: Campaign, new: Campaign) -> list[str]:
    before, after = old.config.parameters, new.config.parameters
    if before == after or not (old.batches() or old.import_files()):
        return []
    changes = []
    if set(before) != set(after):
        changes.append(f"parameters: were {', '.join(before)}; are now {', '.join(after)}")
    for name in before.keys() & after.keys():
        units = before[name].unit, after[name].unit
        if all(units) and units[0] != units[1]:
            changes.append(f"parameters.{name}.unit: was {units[0]}; is now {units[1]}")
    return changes


def deck_changes(old: Campaign, new: Campaign) -> list[str]:
    """Of one level: the edits that change what the solver computes."""
    before, after = old.config, new.config
    changes = []
    if not is_same_deck(new, old.template_digest):
        changes.append(
            f"simulator.template: the content of {after.simulator.template or '(none)'} "
            f"differs from what was used, which is kept in {old.template_copy or '(none)'}"
        )
    was, now = (config.to_dict()["simulator"] for config in (before, after))
    free = after.simulator.LAUNCH_KEYS | after.simulator.READING_KEYS
    for key in sorted((was.keys() | now.keys()) - free):
        if was.get(key) != now.get(key):
            changes.append(f"simulator.{key}: was {was.get(key)}; is now {now.get(key)}")
    if {old.solver().source(), new.solver().source()} == {"solver", "stand-in"}:
        changes.append("simulator.command: the stand-in's results would mix with real ones")
    is_rescaled = list(before.ranges.items()) != list(after.ranges.items())
    if after.simulator.kind == "analytic" and is_rescaled:
        changes.append("parameters: an analytic function is scaled to their ranges, in their order")
    return changes


def _has_work(case: Case) -> bool:
    """Whether it has a result, or files that could lead to one."""
    result = case.result()
    return bool(result and result.status != "failed") or may_hold_work(case.attempts())


def _reading_changes(old: Campaign, new: Campaign, cases: list[Case], fidelity: str) -> list[str]:
    """A way of reading that fits none of a few good runs is a slip, and would fail the rest."""
    was, now = old.at(fidelity), new.at(fidelity)
    added = sorted(set(now.config.solver_outputs) - set(was.config.solver_outputs))
    if not added and was.reading_digest == now.reading_digest:
        return []
    trouble = ""
    good = [case for case in cases if (result := case.result()) and result.status == "ok"]
    for case in [each for each in good if each.has_folder()][-TRIAL_READINGS:]:
        if was.after_steps != now.after_steps:
            return []  # which may make what is to be read
        reading = settle.read(new, case)
        if reading.status != "failed":
            return []
        if settle.read(old, case).status == "ok":  # so its files are all there
            trouble = f"{case.folder}: {reading.reason}"
    runs = [run for run in read_runs(old) if run.status == "ok" and run.fidelity == fidelity]
    lacking = [name for name in added if any(name not in run.outputs for run in runs)]
    changes = [f"objective: the runs so far have no output {name}" for name in lacking]
    return changes + [f"simulator: finished runs could not be read so. {trouble}"] * bool(trouble)
