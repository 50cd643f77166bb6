"""Curves on disk, which outlive the files that they were read from."""

import hashlib
import io
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from edu.errors import UserError
from edu.files import read_bytes, replace_file
from edu.formulas import Curve


def digest_of_curves(curves: Mapping[str, Curve]) -> str:
    total = hashlib.sha256()
    for name, curve in sorted(curves.items()):
        total.update(
            f"{name} {curve.unit} ".encode() + curve.abscissae.tobytes() + curve.y.tobytes()
        )
        total.update(b"" if curve.order is None else curve.order.tobytes())
    return total.hexdigest()[:12] if curves else ""


def save_curves(file: Path, curves: Mapping[str, Curve]) -> None:
    """With none, there is no file."""
    if not curves:
        file.unlink(missing_ok=True)
        return
    arrays = {f"y {name}": curve.y for name, curve in curves.items()}
    arrays |= {f"x {name}": curve.x for name, curve in curves.items() if curve.x is not None}
    arrays |= {f"order {name}": x.order for name, x in curves.items() if x.order is not None}
    arrays |= {f"unit {name}": np.array(curve.unit) for name, curve in curves.items()}
    np.savez(buffer := io.BytesIO(), **arrays)  # type: ignore[arg-type]
    replace_file(file, buffer.getvalue())


def load_curves(file: Path, *, is_measured: bool = False) -> dict[str, Curve]:
    if (content := read_bytes(file)) is None:
        return {}
    try:
        arrays = dict(np.load(io.BytesIO(content)))
        names = [key[2:] for key in arrays if key.startswith("y ")]
        return {
            name: Curve(
                arrays.get(f"x {name}"),
                arrays[f"y {name}"],
                str(arrays[f"unit {name}"]),
                is_measured,
                order=arrays.get(f"order {name}"),
            )
            for name in names
        }
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
        raise UserError(f"{file} is damaged. Restore it from a backup, or move it away.") from None
