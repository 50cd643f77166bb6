"""The mathematics of a campaign. Names load on first use: only the BoTorch ones import torch."""

from importlib import import_module
from typing import Any

_HOMES = {
    "ExpectedDiverseUtility": "search.botorch.acquisitions",
    "LogExpectedDiverseUtility": "search.botorch.acquisitions",
    "Optimizer": "search.optimizer",
    "Parameter": "space.space",
    "expected_diverse_utility": "search.botorch.acquisitions",
    "lhs": "space.designs",
    "log_expected_diverse_utility": "search.botorch.acquisitions",
    "maxpro": "space.designs",
    "paper_model": "search.botorch.model",
    "qExpectedDiverseUtility": "search.botorch.acquisitions",
    "qLogExpectedDiverseUtility": "search.botorch.acquisitions",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"edu.{_HOMES[name]}"), name)
