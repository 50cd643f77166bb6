"""Units as headings spell them: which are the same, and which differ by a known factor."""

import re
import unicodedata
from functools import cache
from typing import Any

# What pint lacks, or takes for something else.
_ALIASES = {
    "degree": "deg|degrees|°|CAD|CA|°CA|degCA|CAdeg|°KW|KW°",
    "rpm": "1/min|r/min|rev/min|min-1|/min|U/min",
    "dimensionless": "1|-|none|fraction",
    "percent": "%|pct",
    "(1e-9)": "ppb",
    "(N*m)": "Nm|N-m",
    "(kN*m)": "kNm",
    "degC": "°C|C|celsius",
    "degF": "°F|F",
}
_MEANT = {spelling: unit for unit, each in _ALIASES.items() for spelling in each.split("|")}
# Most short words are some unit to pint, so only these are looked for in a header, in any case.
_WORDS = (
    "Pa hPa mbar kPa bar MPa GPa atm psi m km cm mm μm um micron in inch m2 cm2 mm2 m3 L litre "
    "liter dm3 cm3 cc mL mm3 s sec second seconds ms μs us min h hr kg g mg μg ug N kN mN MN lbf "
    "J joule joules mJ kJ MJ kWh W watt watts mW kW MW degree rad rpm percent ppm K kelvin "
    "degC degF"
)
_USUAL = {*_MEANT, *_WORDS.split()}


def _tidy(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit.replace("\N{MASCULINE ORDINAL INDICATOR}", "°"))
    text = text.replace("\N{MINUS SIGN}", "-").replace("**", "^").replace("·", "*").strip()
    text = text[1:-1] if re.fullmatch(r"\[.*\]|\([^()]*\)", text) else text
    # Angles count after top dead centre unless they say otherwise.
    return re.sub(r"(?i)(?<=.)\s*aTDCf?$", "", text).strip()


def _bare(unit: str) -> str:
    return re.sub(r"[\s^*()]", "", _tidy(unit))


def _usual(word: str) -> str | None:
    """Letter case counts only where it tells two units apart, as in mW and MW."""
    alike = [each for each in _USUAL if each.lower() == word.lower() and len(word) > 1]
    is_milli = word[:1] == "m" and word[1:] in _USUAL and not word.islower()
    return word if word in _USUAL or is_milli else alike[0] if len(alike) == 1 else None


def is_unit(text: str) -> bool:
    """Whether it is a usual unit, or a quotient of such."""
    return bool(_usual(_bare(text))) or all(map(_usual, _bare(text).split("/")))


@cache
def _registry() -> Any:
    import pint  # which takes a while, so only where spellings differ

    return pint.UnitRegistry()


@cache
def _scale(unit: str) -> tuple[float, float, Any] | None:
    """The size of one, the zero, and their root units, among which an angle is not a number."""

    def known(found: re.Match[str]) -> str:
        word, power = found[1], found[2] or found[3]
        is_mega = word[0] == "M" and word[1:] in _USUAL and not word.isupper()
        word = word if is_mega else _usual(word) or word
        return _MEANT.get(word, word) + f"**({power})" * bool(power)

    text = _MEANT.get(_usual(_bare(unit)) or "") or _tidy(unit)
    if len(text) > 40 or re.search(r"[\d)]\s*\^", text):  # a tower of powers would never end
        return None
    if text not in _ALIASES:
        text = re.sub(r"((?:[^\W\d]|°)+)(?:\^(-?\d)|(-?\d))?", known, text)
    try:
        one = _registry().Quantity(1.0, text) if text[:3] == "deg" else _registry()(f"1.0*{text}")
        one = _registry().Quantity(one)
        root, zero = one.to_root_units(), _registry().Quantity(0.0, one.units).to_root_units()
    except Exception:  # pint raises many kinds
        return None
    return root.magnitude - zero.magnitude, zero.magnitude, root.units


def factor(given: str, wanted: str) -> float | None:
    """What a number in `given` is multiplied by to be in `wanted`; None if that is not known."""
    if _bare(given) == _bare(wanted):
        return 1.0
    first, second = _scale(given), _scale(wanted)
    if first is None or second is None:
        one, other = _bare(given), _bare(wanted)
        return 1.0 if one.lower() == other.lower() and one.count("M") == other.count("M") else None
    return float(f"{first[0] / second[0]:.14g}") if first[1:] == second[1:] else None


def differ(first: str, second: str) -> bool:
    """Whether two units are known to be different measures of one quantity."""
    if not (first and second) or _bare(first) == _bare(second):
        return False
    if ("btdc" in first.lower()) != ("btdc" in second.lower()):
        return True
    one, other = _scale(first), _scale(second)
    return bool(one and other and one[2] == other[2] and factor(first, second) != 1)
