"""An engine case's crank train, and how much of the cylinder its mesh holds."""

import gzip
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edu.errors import UserError
from edu.solvers.openfoam.control import CONTROL, MESH_MOTION
from edu.solvers.openfoam.dictionary import dictionaries, number, read_dictionary

# A sector leaves at least half a turn empty. A whole cylinder's points leave far less.
_LEAST_GAP = 175.0
_POINTS_BEGIN = re.compile(rb"\}[^(]*?(\d+)\s*\(")


@dataclass(frozen=True)
class Geometry:
    """Lengths are in metres."""

    bore: float
    stroke: float
    rod: float
    rpm: float
    share: float
    """Of the cylinder, that the mesh holds."""

    @property
    def displacement(self) -> float:
        return np.pi / 4 * self.bore**2 * self.stroke

    def swept(self, crank: np.ndarray) -> np.ndarray:
        """The whole cylinder's volume above that at TDC. Work needs only its changes."""
        angle, throw = np.radians(crank), self.stroke / 2
        height = throw * np.cos(angle) + np.sqrt(self.rod**2 - (throw * np.sin(angle)) ** 2)
        return self.displacement * (throw + self.rod - height) / self.stroke


def read_geometry(case: Path, sector_angle: float | None) -> Geometry:
    """From engineGeometry, or from where openfoam.org has kept the same since its version 10."""
    files = [name for name in (*MESH_MOTION, CONTROL) if (case / name).is_file()]
    places = [each for name in files for each in dictionaries(read_dictionary(case, name))]

    def find(key: str, unit: str = "m", usual: str = "") -> float | None:
        found = (number(place, key, unit, usual) for place in places)
        return next((value for value in found if value and value > 0), None)

    def need(key: str, unit: str = "m") -> float:
        if value := find(key, unit):
            return value
        raise UserError(f"{case}: no plain number gives '{key}' in {' or '.join(files)}.")

    stroke, rod, bore = need("stroke"), need("conRodLength"), find("bore")
    rpm = find("omega", "rpm", usual="rad/s") or need("rpm", "rpm")
    if rod <= stroke / 2:
        raise UserError(f"{case}: conRodLength must be more than half the stroke. Check both.")
    if sector_angle is None or bore is None:
        angle, radius = _extent(_points(case))
        bore = bore or 2 * radius
        if sector_angle is None and angle < 360 and abs(2 * radius / bore - 1) > 0.05:
            raise UserError(
                f"{case}: the mesh is no sector round the z axis with the engine's bore. Set "
                "simulator.sector_angle to the degrees that it holds, 360 for a whole cylinder."
            )
        sector_angle = sector_angle or angle
    return Geometry(bore, stroke, rod, rpm, sector_angle / 360)


def points_files(case: Path) -> list[Path]:
    whole = sorted(case.glob("constant/polyMesh/points")) or sorted(
        case.glob("constant/polyMesh/points.gz")
    )
    ranks = case.glob("processor[0-9]*/constant/polyMesh/points*")
    return whole or sorted(path for path in ranks if path.stem == "points")


def _extent(points: np.ndarray) -> tuple[float, float]:
    """The degrees that the points span round the z axis, and their greatest radius."""
    radii = np.hypot(points[:, 0], points[:, 1])
    x, y = points[radii > 0.01 * radii.max(), :2].T
    angles = np.sort(np.degrees(np.arctan2(y, x)))
    gap = np.diff(angles, append=angles[0] + 360).max()
    return (360.0 if gap < _LEAST_GAP else round(360 - float(gap), 3)), float(radii.max())


def _points(case: Path) -> np.ndarray:
    if paths := points_files(case):
        return np.vstack([_read_points(path) for path in paths])
    raise UserError(
        f"{case} has no constant/polyMesh/points, which tells how much of the cylinder the mesh "
        "holds. Set simulator.sector_angle to its degrees, 360 for a whole cylinder."
    )


def _read_points(path: Path) -> np.ndarray:
    try:
        raw = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        begin = _POINTS_BEGIN.search(raw)
        if begin is None or not int(begin[1]):
            raise ValueError("it has no list of points")
        size, header = int(begin[1]), raw[: begin.start()]
        if re.search(rb"format\s+binary", header):
            kind = "<f4" if b"scalar=32" in header else "<f8"
            return np.frombuffer(raw, kind, 3 * size, begin.end()).reshape(size, 3)
        text = raw[begin.end() : raw.rindex(b")")].translate(None, b"()")
        return np.fromstring(text, sep=" ").reshape(size, 3)
    except (ValueError, OSError, EOFError, zlib.error) as error:
        raise UserError(
            f"{path} cannot be read ({error}). Restore it, or set simulator.sector_angle."
        ) from None
