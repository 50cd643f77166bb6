"""How well a sequence of runs did. Each curve has one entry for each run, in order."""

from collections.abc import Sequence

import numpy as np
from scipy.special import erf

from edu.space.spread import space_filling


def coverage(regions: np.ndarray, region_count: int) -> np.ndarray:
    """The share of regions that hold a run so far. A region of -1 is none."""
    found, first_runs = np.unique(regions, return_index=True)
    is_first = np.zeros(len(regions))
    is_first[first_runs[found >= 0]] = 1
    return is_first.cumsum() / region_count


def optimization_gap(objectives: np.ndarray, minimum: float) -> np.ndarray:
    """The best objective so far less the true minimum; NaN until a run has succeeded."""
    return np.fmin.accumulate(objectives) - minimum


def tolerable_count(objectives: np.ndarray, threshold: float) -> np.ndarray:
    return (objectives <= threshold).cumsum()


def spread(tolerable_points: np.ndarray, projection: Sequence[int]) -> dict[str, float]:
    """SF1 and SF2 in the whole unit cube, and on the columns of `projection`."""
    whole = space_filling(tolerable_points)
    keeps_all = len(projection) == tolerable_points.shape[1]
    projected = whole if keeps_all else space_filling(tolerable_points[:, projection])
    names = ("sf1", "sf2", "sf1_projected", "sf2_projected")
    return dict(zip(names, (*whole, *projected), strict=True))


def error_bars(truth: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> dict[str, float]:
    """How well normal predictions hold. The CRPS is that of Gneiting and Raftery (2007)."""
    z = np.abs(truth - mean) / np.maximum(sd, 1e-300)
    with np.errstate(over="ignore"):
        spread = sd * (np.sqrt(2) * np.exp(-0.5 * z**2) - 1) / np.sqrt(np.pi)
    return {
        "within_2_sd": float(np.mean(z <= 2)),
        "beyond_4_sd": float(np.mean(z > 4)),
        "crps": float(np.mean(np.abs(truth - mean) * erf(z / np.sqrt(2)) + spread)),
    }
