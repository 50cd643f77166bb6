"""The mathematics of a campaign. Names load on first use: only the BoTorch ones import torch."""

from importlib import import_module
from typing import Any

_HOMES = {
    "ExpectedDiverseUtility": "acquisitions",
    "LogExpectedDiverseUtility": "acquisitions",
    "Optimizer": "optimizer",
    "Parameter": "space",
    "expected_diverse_utility": "acquisitions",
    "lhs": "designs",
    "log_expected_diverse_utility": "acquisitions",
    "maxpro": "designs",
    "paper_model": "botorch_model",
    "qExpectedDiverseUtility": "acquisitions",
    "qLogExpectedDiverseUtility": "acquisitions",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
