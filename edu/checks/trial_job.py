"""One short real job, which tries all that a case needs except the solver's work."""

import shlex
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Case, tail
from edu.checks.campaign import Findings, corners
from edu.checks.shell_text import Statement, statements
from edu.errors import UserError
from edu.execution.liveness import wait_until
from edu.files import replace_file, to_json
from edu.schedulers import SCHEDULERS
from edu.schedulers.base import Ending, Job, Listed, Site
from edu.steps.render import context_for
from edu.steps.simulate import job_for
from edu.templates.template import Template
from edu.text import printable

SECONDS = 600
# Each test leaves its words in NAME.out and its status in NAME.status. Python comes before
# `setup`, as in a case's job.
SCRIPT = """\
export edu_notes=$PWD/{notes}
edu_test() {{
  local name=$edu_notes/$1; shift
  "$@" >"$name.out" 2>&1 </dev/null; echo $? >"$name.status"
}}
edu_find() {{
  command -v "$1" || {{ echo "there is no such program, or it may not be run"; return 1; }}
  ! ldd "$(type -P "$1")" 2>/dev/null | grep 'not found'
}}
export -f edu_test edu_find
edu_test python {python} -P -c 'import edu.campaign.job'
edu_test write sh -c 'file=$(mktemp "$0/.edu-check-XXXXXX") && echo >"$file" && rm "$file"' {home}
export PATH=$PATH:{programs} EDU_CASE=1 EDU_TASKS={tasks} EDU_NODES={nodes}
edu_test setup bash -c {inner}
touch "$edu_notes/done"
"""
RANK = """sh -c 'echo "${SLURMD_NODENAME:-$(uname -n)}" >"$(mktemp "$0/rank.XXXXXXXX")"'"""


def check_job(
    campaign: Campaign,
    queue: str,
    resources: Mapping[str, str],
    findings: Findings,
    say: Callable[[str], None],
) -> None:
    places = [campaign.directory, *campaign.directory.absolute().parents]
    home = next(place for place in places if place.exists()).absolute()
    cases = campaign.directory / "cases"  # may be a link to another disk
    scratch = Path(tempfile.mkdtemp(prefix=".edu-check-", dir=cases if cases.exists() else home))
    try:
        trial = Trial(campaign, Case(scratch.absolute() / "case", 1), queue)
        job_id, ending = _run(
            trial.prepare(scratch.name[1:], home), campaign, queue, resources, say
        )
        trial.judge(job_id, ending, findings)
    except UserError as error:
        findings.faults.append(f"The trial job did not run. {error}")
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _run(
    job: Job,
    campaign: Campaign,
    queue: str,
    resources: Mapping[str, str],
    say: Callable[[str], None],
) -> tuple[str, Ending]:
    def give_up(message: str) -> None:
        raise UserError(message.partition(". ")[0])

    poll = min(campaign.config.job.poll_seconds, 10)
    scheduler = SCHEDULERS[queue](Site(job.name, resources, poll, announce=say, alert=give_up))
    done = job.folder / job.log_folder / "done"
    told = {"waits (None)"}  # SLURM has not looked at it yet

    def is_done() -> bool:
        for listed in scheduler.listing:
            news = f"waits ({listed.reason})" if listed.state == "PENDING" else "has started"
            if news not in told:
                told.add(news)
                say(f"Job {listed.id} {news}.")
        return done.exists()

    job_id = scheduler.submit(job)
    say(f"Submitted the trial job {job_id}. Ctrl-C cancels it.")
    try:
        ending = scheduler.wait(job_id, is_done)
    except BaseException:
        scheduler.cancel(scheduler.listing or [Listed(job_id, "", "", job.name, "")])
        raise
    if ending.cause is None:
        wait_until(done.exists, campaign.config.job.latency_seconds)
    return job_id, ending


class Trial:
    def __init__(self, campaign: Campaign, case: Case, queue: str) -> None:
        self.queue = queue
        part = next(iter(campaign.config.operating.names), "")
        self.config, self.case, self.notes = campaign.at("fine", part).config, case, case.logs
        point = campaign.config.params_of(part, corners(campaign)[0])
        replace_file(case.params_file, to_json(point))
        settings = self.config.simulator
        if settings.template:
            template = Template(Path(settings.template).expanduser().absolute(), settings.verbatim)
            template.render(case.folder, context_for(self.config, point, 1))
        self.notes.mkdir(exist_ok=True)
        texts = [*settings.before, self.config.command, *settings.after]
        self.statements = [each for text in texts for each in statements(text, case.folder)]
        of_command = statements(self.config.command, case.folder)
        self.launch = next((each for each in of_command if each.launcher), None)

    def prepare(self, name: str, home: Path) -> Job:
        job = job_for(self.config, name, self.case, self.queue)
        lines = ['touch "$edu_notes/set-up"', "set +eu"]
        for number, each in enumerate(self.statements):
            if each.setting:  # in this shell, since what follows may need it
                lines.append(f"edu_test {number} eval {shlex.quote(each.setting)}; set +eu")
            else:
                lines.append(f"edu_test {number} edu_find {each.program}")
        launcher = self.launch.launcher if self.launch else "srun"
        lines.append(f'edu_test ranks {launcher} {RANK} "$edu_notes"')
        script = SCRIPT.format(
            notes=Case.LOGS,
            python=shlex.quote(sys.executable),
            home=shlex.quote(str(home)),
            programs=shlex.quote(str(Path(sys.executable).parent)),
            tasks=job.tasks,
            nodes=job.nodes,
            inner=shlex.quote(self.config.solver().step_script("\n".join(lines))),
        )
        return replace(job, command=["bash", "-c", script], seconds=min(job.seconds, SECONDS))

    def _outcome(self, test: object) -> tuple[bool, str]:
        """Whether it passed, and what it said."""
        said = printable(tail(self.notes / f"{test}.out", 8)).strip()
        return tail(self.notes / f"{test}.status") == "0", said or "it said nothing"

    def judge(self, job_id: str, ending: Ending, findings: Findings) -> None:
        if not (self.notes / "python.status").exists():
            log = printable(tail(self.notes / SCHEDULERS[self.queue].log_name(job_id)))
            findings.faults.append(
                f"Job {job_id} wrote nothing to {self.case.folder.parents[1]} "
                f"({ending.detail or 'no cause given'}). Put the campaign on a disk that the nodes "
                f"can write to.\n{log}".strip()
            )
            return
        for test, good, bad in (
            (
                "python",
                "The node runs edu's Python.",
                f"The node cannot run {sys.executable}. Install edu on a disk that it sees",
            ),
            (
                "write",
                "The node writes to the campaign's folder.",
                "The node cannot write to the campaign's folder. Choose another `directory`",
            ),
        ):
            has_passed, said = self._outcome(test)
            (findings.passed if has_passed else findings.faults).append(
                good if has_passed else f"{bad}: {said}"
            )
        if not (self.notes / "set-up").exists():
            said = self._outcome("setup")[1]
            findings.faults.append(f"simulator.setup fails on the node. Mend it: {said}")
            return
        findings.passed.append("simulator.setup works on the node.")
        for number, each in enumerate(self.statements):
            self._judge_statement(each, *self._outcome(number), findings)
        self._judge_ranks(ending, findings)

    def _judge_statement(
        self, statement: Statement, has_passed: bool, said: str, findings: Findings
    ) -> None:
        if has_passed:
            line = f"The node finds {statement.program} at {said}."
            if statement.program and "/" in said and line not in findings.passed:
                findings.passed.append(line)
        elif statement.setting:
            findings.warnings.append(f"`{statement.setting}` fails on the node: {said}")
        elif statement.is_sure or not statement.program.startswith("./"):
            # An earlier statement may make a file of the case's own.
            is_made = statement.program.startswith(".") and statement != self.statements[0]
            (findings.faults if statement.is_sure and not is_made else findings.warnings).append(
                f"The node cannot run {statement.program}: {said}. See that simulator.setup "
                "loads its module."
            )

    def _judge_ranks(self, ending: Ending, findings: Findings) -> None:
        has_passed, said = self._outcome("ranks")
        launcher = self.launch.launcher if self.launch else "srun"
        nodes = Counter(tail(file) for file in self.notes.glob("rank.*"))
        where = ", ".join(f"{count} on {node}" for node, count in sorted(nodes.items()))
        if not (has_passed and nodes):
            (findings.faults if self.launch and self.launch.is_sure else findings.warnings).append(
                f"`{launcher}` does not start the ranks. Mend it, or simulator.setup: "
                f"{ending.detail or said}"
            )
        elif nodes.total() != self.config.job.tasks:
            findings.warnings.append(
                f"`{launcher}` starts {nodes.total()} ranks ({where}), and job.tasks is "
                f"{self.config.job.tasks}. Give it $EDU_TASKS as their number."
            )
        else:
            findings.passed.append(f"`{launcher}` starts the ranks: {where}.")
