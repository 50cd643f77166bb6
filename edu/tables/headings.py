"""What the words in a table mean: headings with units, clocks, and rows that sum up others."""

import re
import unicodedata

_WITH_UNIT = re.compile(r"(.+?)\s*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\])")
_CLOCK = re.compile(
    r"(physical|flow-?|cur|solution|sim|simulation)?time(step)?|(time|outer|inner)?iter(ations?)?"
    r"|step|crank(angle)?|cad?"
)
_SUMMARY = re.compile(
    r"((column|overall|grand)?(mean|average|avg|median|total|sum)s?(value|ofall|all)?|net"
    r"|min(imum)?|max(imum)?|std?(dev|err)?[ps]?|sd|sem|sigma|standard(deviation|error)|var(iance)?"
    r"|rms|count|summary|range|cov|iqr|q[13]|(25|50|75)%|stabw|standardabweichung"
    r"|mittel(wert)?|durchschnitt|summe|gesamt|moyenne|promedio|media|ø):*"
)


def fold(name: str) -> str:
    """The same for names that differ only in letter case, spaces and underscores."""
    return re.sub(r"[\s_\u200b\ufeff]", "", unicodedata.normalize("NFKC", name)).casefold()


def name_and_unit(heading: str) -> tuple[str, str]:
    """`p (bar)` and `p [bar]` give p and bar."""
    match = _WITH_UNIT.fullmatch(heading[:200])
    return (match[1], (match[2] or match[3] or "").strip()) if match else (heading, "")


def is_clock(heading: str) -> bool:
    """Whether it heads a time, a crank angle or a count of iterations. `T` is a temperature."""
    name = name_and_unit(heading.rpartition(": ")[2])[0]
    return name == "t" or bool(_CLOCK.fullmatch(fold(name)))


def counts_iterations(heading: str) -> bool:
    return is_clock(heading) and bool(re.search(r"(?i)(?<!time)(?<!time[ _])iter", heading))


def is_physical(heading: str) -> bool:
    """Whether it heads a time or an angle, and no count."""
    return is_clock(heading) and not re.search(r"(?i)iter|step", heading.rpartition(": ")[2])


def is_summary(label: str) -> bool:
    """Whether a row with this label, such as `Average`, may be computed from the others."""
    return bool(_SUMMARY.fullmatch(fold(name_and_unit(label)[0]).replace(".", "")))
