"""No solver: the user runs the cases elsewhere, with `edu ask` and `edu tell`."""

from pathlib import Path

from edu.errors import UserError
from edu.solvers.base import Reading, Solver, SolverSettings, Study, Verdict

_ADVICE = "simulator.kind is external, so nothing is run here. Use `edu ask` and `edu tell`."


class ExternalSolver(Solver):
    Settings = SolverSettings

    def __init__(self, settings: SolverSettings, study: Study) -> None:
        pass

    def script(self) -> str:
        raise UserError(_ADVICE)

    def judge(self, folder: Path, log: Path, exit_code: int | None) -> Verdict:
        return Verdict("crashed", _ADVICE)

    def read(self, folder: Path) -> Reading:
        return Reading("failed", reason="simulator.kind is external, so give the runs as a table")

    def source(self) -> None:
        return None
