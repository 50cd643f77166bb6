"""A smooth fit to the test-bed data that Bosch Research published (CC BY-SA 4.0).

The workbooks are in `pengines/` of github.com/boschresearch/Bosch-Engine-Datasets. Every column is
standardized, so each objective is put on a scale with a mean of 100 and a deviation of about 10.
"""

from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.interpolate import RBFInterpolator

from edu.benchmark.outside.base import Columns, OutsideProblem
from edu.errors import UserError

_OUTPUTS = ("fuel", "manifold", "catalyst", "roughness_v", "roughness_s", "HC", "NOx")


class _TestBed(OutsideProblem):
    workbook: ClassVar[str]
    bounds = dict.fromkeys(("speed", "load", "valve", "air"), (-1.2, 1.2))

    def solve(self, x: np.ndarray) -> Columns:
        return dict(zip(_OUTPUTS, self._fit(x).T, strict=True))

    @cached_property
    def _fit(self) -> RBFInterpolator:
        import pandas as pd

        if self.data is None or not (self.data / self.workbook).is_file():
            raise UserError(
                f"This problem needs {self.workbook}, from pengines/ of "
                "github.com/boschresearch/Bosch-Engine-Datasets. Name its folder with --data."
            )
        table = pd.read_excel(self.data / self.workbook, index_col=0).dropna().to_numpy()
        return RBFInterpolator(table[:, :4], table[:, 4:], smoothing=1.0)


class FrugalEngine(_TestBed):
    """The least fuel within limits on NOx, roughness and the catalyst's temperature."""

    workbook, output = "engine1_normalized.xlsx", "consumption"
    derived: ClassVar = {"consumption": "100 + 10 * fuel"}
    limits: ClassVar = {"NOx": (None, -0.5), "roughness_s": (None, -0.3), "catalyst": (None, 0.0)}
    best_known = (-0.4659482647, 0.3016973489, -1.2, -0.4778541293)


class CleanEngine(_TestBed):
    """The least emissions within limits on fuel, temperature and the worse of two roughnesses."""

    workbook, output = "engine2_normalized.xlsx", "emissions"
    derived: ClassVar = {
        "emissions": "100 + 10 * NOx + 5 * HC",
        "roughness": "max(roughness_v, roughness_s)",
    }
    limits: ClassVar = {"fuel": (None, -0.5), "roughness": (None, 0.0), "manifold": (None, 0.0)}
    best_known = (-0.642806718, 0.04711729817, -1.2, -1.2)
