"""The chance that a tolerable point lies in a region of its own."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

from edu.search.answers.regions import same_words
from edu.search.model.posterior import Posterior, hazard


def log_chance_new(
    gp: Posterior,
    points: np.ndarray,
    threshold: float,
    known: np.ndarray,
    ridges: np.ndarray,
    words: np.ndarray,
) -> np.ndarray:
    """Given that a point is below `threshold`, the log chance that it lies in a new region.

    That takes, on the way to each of the nearest `known` points, a rise above its `ridges` entry.
    """
    if not len(known) or not len(points):
        return np.zeros(len(points))
    lengths = gp.lengths
    alike = same_words(points, known, words)
    distances = np.where(alike, cdist(points / lengths, known / lengths), np.inf)
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :3]
    starts = points[:, None, None]
    ways = starts + np.array([0.2, 0.4, 0.6, 0.8])[:, None] * (known[nearest][:, :, None] - starts)
    flat = ways.reshape(len(points), -1, points.shape[1])
    mean, sd, covariance = gp.covariance(flat, points[:, None])

    # The moments of a normal variable, given that a correlated one is cut off at the threshold.
    own_mean, own_sd = (moment[:, None] for moment in gp.predict(points))
    z = np.maximum((threshold - own_mean) / own_sd, -30)
    pull, shift = covariance[..., 0] / own_sd, hazard(z)
    mean = mean - pull * shift
    sd = np.sqrt(np.maximum(sd**2 - pull**2 * shift * (z + shift), 1e-12))
    rise = (mean.reshape(ways.shape[:3]) - ridges[nearest][:, :, None]) / sd.reshape(ways.shape[:3])
    rise[~np.take_along_axis(alike, nearest, axis=1)] = np.inf
    return log_ndtr(rise.max(axis=2).min(axis=1))
