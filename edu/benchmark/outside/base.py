"""What every outside problem offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import ClassVar

import numpy as np

from edu.errors import UserError
from edu.formulas import Formula

Columns = dict[str, np.ndarray]
TOLERANCE = 0.005  # epsilon, as a share of the best known value


class OutsideProblem(ABC):
    """Minimize `output` within `limits`. Points are rows in the order of `bounds`.

    `best_known` is the best permitted setting found so far; `benchmarks/best_known.py` seeks it.
    """

    bounds: ClassVar[dict[str, tuple[float, float]]]
    output: ClassVar[str]
    derived: ClassVar[dict[str, str]] = {}
    limits: ClassVar[dict[str, tuple[float | None, float | None]]] = {}
    best_known: ClassVar[tuple[float, ...]]

    def __init__(self, data: Path | None = None) -> None:
        self.data = data
        self._formulas = {name: Formula(text) for name, text in self.derived.items()}

    @abstractmethod
    def solve(self, x: np.ndarray) -> Columns:
        """What the solver gives."""

    def columns(self, x: np.ndarray) -> Columns:
        """The solver's outputs and the formulas' values."""
        given, known = dict(zip(self.bounds, x.T, strict=True)), self.solve(x)
        for name, formula in self._formulas.items():
            known[name] = formula.values(given | known)
        return known

    @cached_property
    def minimum(self) -> float:
        return float(self.columns(np.array([self.best_known]))[self.output][0])

    @property
    def epsilon(self) -> float:
        return TOLERANCE * abs(self.minimum)


def misfit(measured: Mapping[str, float], errors: Iterable[float]) -> str:
    """The formula for the mean square of the outputs' misses, each in its measurement's error."""
    pairs = zip(measured.items(), errors, strict=True)
    terms = [f"(({name} - {value}) / {error})**2" for (name, value), error in pairs]
    return f"({' + '.join(terms)}) / {len(terms)}"


def optional(package: str) -> ModuleType:
    try:
        return import_module(package)
    except ModuleNotFoundError:
        raise UserError(
            f"This benchmark needs {package}. Install it with: pip install '.[benchmark]'"
        ) from None
