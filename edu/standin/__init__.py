"""`edu-standin`: a 0-D engine that reads and writes CONVERGE's files. Its numbers are not CFD."""

import argparse
import math
import os
import sys
from pathlib import Path

from edu.errors import UserError

RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "SLURM_PROCID")


def _seconds(text: str) -> float:
    seconds = float(text)
    if not 0 <= seconds < math.inf:
        raise ValueError(text)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="edu-standin",
        description="Run the case in this folder with a 0-D engine model in place of CONVERGE. "
        "The numbers are not CFD.",
    )
    parser.add_argument(
        "--seconds",
        type=_seconds,
        default=os.environ.get("EDU_STANDIN_SECONDS") or "0",
        help="wall time to stretch the whole cycle over (default: $EDU_STANDIN_SECONDS, or 0)",
    )
    arguments = parser.parse_args()
    # A launcher starts one copy for each rank, and one is enough.
    if any(os.environ.get(name, "0") != "0" for name in RANK_VARIABLES):
        return

    from cantera import CanteraError

    from edu.standin.program import run

    try:
        run(Path(), arguments.seconds, say=lambda line: print(line, flush=True))
    except (UserError, OSError, CanteraError) as error:
        print(f"edu-standin: {error}", file=sys.stderr)
        sys.exit(2)
