"""A run that could be made next."""

from typing import NamedTuple

import numpy as np


class Choice(NamedTuple):
    worth: float
    point: np.ndarray
    reason: str


NOTHING = Choice(-1.0, np.empty(0), "")
