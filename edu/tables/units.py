"""Units as headings spell them: which are the same, and which differ by a known factor."""

import math
import re
import unicodedata

_ANGLES = "deg|degree|degrees|°|CAD|CA|°CA|degCA|CAdeg|°KW|KW°"
# For each quantity, the size of each unit with its spellings. None: the zero differs too.
_QUANTITIES: dict[str, dict[str, float | None]] = {
    "pressure": {
        "Pa|N/m2": 1, "hPa|mbar": 1e2, "kPa": 1e3, "bar": 1e5, "MPa|N/mm2": 1e6, "GPa": 1e9,
        "atm": 101325, "psi": 6894.757293168,
    },
    "length": {"m": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "μm|um|micron": 1e-6, "in|inch": 0.0254},
    "area": {"m2": 1, "cm2": 1e-4, "mm2": 1e-6},
    "volume": {"m3": 1, "L|litre|liter|dm3": 1e-3, "cm3|cc|mL": 1e-6, "mm3": 1e-9},
    "time": {"s|sec|second|seconds": 1, "ms": 1e-3, "μs|us": 1e-6, "min": 60, "h|hr": 3600},
    "mass": {"kg": 1, "g": 1e-3, "mg": 1e-6, "μg|ug": 1e-9},
    "mass flow": {"kg/s": 1, "g/s": 1e-3, "kg/h": 1 / 3600, "g/h": 1 / 3.6e6},
    "velocity": {"m/s": 1, "cm/s": 1e-2, "mm/s": 1e-3, "km/h": 1 / 3.6},
    "force": {"N": 1, "kN": 1e3, "mN": 1e-3, "lbf": 4.4482216152605},
    "torque": {"Nm|N-m": 1, "kNm": 1e3},
    "energy": {"J|joule|joules": 1, "mJ": 1e-3, "kJ": 1e3, "MJ": 1e6, "kWh": 3.6e6},
    "power": {"W|watt|watts": 1, "mW": 1e-3, "kW": 1e3, "MW": 1e6},
    "angle": {_ANGLES: 1, "rad": 180 / math.pi},
    "speed": {"rpm|1/min|r/min|rev/min|min-1|/min|U/min": 1},
    "share": {"1|-|none|fraction": 1, "%|percent|pct": 1e-2, "ppm": 1e-6, "ppb": 1e-9},
    "temperature": {"K|kelvin": None, "°C|degC|C|celsius": None, "°F|degF|F": None},
    "pressure rise": {"MPa/CAD|MPa/deg|MPa/°CA": 1, "bar/CAD|bar/deg|bar/°CA|bar/°": 0.1},
    "specific mass": {"g/kWh": 1, "mg/kWh": 1e-3, "kg/kWh": 1e3},
}  # fmt: skip
_KNOWN = {
    spelling: (quantity, spellings, size)
    for quantity, units in _QUANTITIES.items()
    for spellings, size in units.items()
    for spelling in spellings.split("|")
}


def _tidy(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit.replace("\N{MASCULINE ORDINAL INDICATOR}", "°"))
    text = re.sub(r"[\s^*·()\[\]]", "", text.replace("\N{MINUS SIGN}", "-"))
    # Angles count after top dead centre unless they say otherwise.
    return re.sub(r"(?i)(?<=.)aTDCf?$", "", text)


def _known(unit: str) -> tuple[str, str, float | None] | None:
    text = _tidy(unit)
    # Letter case counts only where it tells two units apart, as in mW and MW.
    alike = {known for spelling, known in _KNOWN.items() if spelling.lower() == text.lower()}
    return _KNOWN.get(text) or (alike.pop() if len(alike) == 1 and len(text) > 1 else None)


def is_unit(text: str) -> bool:
    """Whether it is a known unit, or a quotient of known ones."""
    return bool(_known(text)) or ("/" in text and all(map(_known, text.split("/"))))


def factor(given: str, wanted: str) -> float | None:
    """What a number in `given` is multiplied by to be in `wanted`; None if that is not known."""
    first, second = _known(given), _known(wanted)
    if first is None or second is None:
        return 1.0 if _tidy(given).lower() == _tidy(wanted).lower() else None
    if first == second:
        return 1.0
    return first[2] / second[2] if first[0] == second[0] and first[2] and second[2] else None


def differ(first: str, second: str) -> bool:
    """Whether two units are known to be different measures of one quantity."""
    if ("btdc" in first.lower()) != ("btdc" in second.lower()):
        return bool(first and second)
    one, other = _known(first), _known(second)
    return bool(one and other and one[0] == other[0] and one != other)
