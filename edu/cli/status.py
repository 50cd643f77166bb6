from edu.campaign.store.campaign import open_campaign
from edu.cli.arguments import AsJson, CampaignPath
from edu.files import to_json
from edu.status import summary


def command(campaign: CampaignPath, as_json: AsJson = False) -> None:
    """Show progress, job states, CPU hours and the best run so far."""
    state = summary.status(open_campaign(campaign, started=False))
    if as_json:
        print(to_json(state), end="")
        return
    print(f"{state['name']} in {state['directory']}\n{state['progress']}")
    if best := state["best"]:
        print("Best at", ", ".join(f"{name} = {x:.5g}" for name, x in best["params"].items()))
    print(f"CPU hours so far: {state['cpu_hours']:,.1f}")
    if driver := state["driver"]:
        print(f"Driver: process {driver['pid']} on {driver['host']}")
    elif state["done"] < state["budget"]:
        print("Driver: none running.")
    if jobs := state["jobs"]:
        rows = [["-" if cell is None else str(cell) for cell in job.values()] for job in jobs]
        print(summary.aligned([list(jobs[0]), *rows]))
    for failure in state["failures"]:
        print(f"Case {failure['case']} failed: {failure['reason']}")
    for note in state["notes"]:
        print(note)
