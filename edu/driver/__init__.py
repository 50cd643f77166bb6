"""The process that drives a campaign: what the Snakefile and its rules call."""

import os

# OpenBLAS reserves memory for each core of a login node as it loads. Jobs keep the user's setting.
if "OPENBLAS_NUM_THREADS" not in os.environ:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    import numpy  # noqa: F401

    del os.environ["OPENBLAS_NUM_THREADS"]
