"""Find a basket of distinct near-optimal settings with few, expensive runs."""

from importlib import import_module
from typing import Any

from edu import released

__all__ = ["Optimizer", "__version__", "load"]

released.install()


def __getattr__(name: str) -> Any:
    # Lazy, so that a job that only runs a solver never pays for torch.
    if name == "Optimizer":
        return import_module("edu.search.optimizer").Optimizer
    if name == "load":
        return import_module("edu.steps.propose").load
    if name == "__version__":
        return import_module("importlib.metadata").version("edu-cfd")
    raise AttributeError(f"module 'edu' has no attribute {name!r}")
