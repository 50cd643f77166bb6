"""What a case's job runs. Queued jobs outlive upgrades, so this name stays."""

import sys

from edu.execution.job import main

if __name__ == "__main__":
    main(*sys.argv[1:])
