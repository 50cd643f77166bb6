"""Whether the controls arrived: the solver's `.echo` files against the rendered decks.

A false alarm throws a run away, so only settings that the parameters move are compared, and
anything that an honest echo might do to them is allowed for.
"""

import math
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from pathlib import Path

from edu.engine.cycles import CYCLE
from edu.errors import UserError
from edu.solvers.base import Study
from edu.solvers.converge import folder
from edu.solvers.converge.deck import Deck, Setting
from edu.templates.template import Template, template_context, trial_values
from edu.text import decode

Controls = Mapping[str, set[str]]
"""Key paths in lower case, by the name of their deck's file."""

# For when the template is no longer there to tell.
USUAL_CONTROLS: Controls = {
    "engine.in": {"rpm"},
    "spray.in": {"injectors[0].injector.injector_control.start_time"},
    "source.in": {"[0].source.value"},
}
_CHANGED_BY_RESTARTS = re.compile(r"simulation_control\.(restart_.*|map_flag|start_time)")
_SPECIES_MAP = re.compile(r"(.*\.(?:parcel_species|species_init))\.[^.]+", re.IGNORECASE)


def controls_of(template: Template, constants: Mapping[str, str], study: Study) -> Controls:
    """The settings whose text changes as a parameter goes through its range or its values."""
    tries = trial_values(study.bounds, study.choices)
    middle = {name: values[len(values) // 2] for name, values in tries.items()}
    points = [{**middle, name: value} for name, values in tries.items() for value in values]
    versions: dict[str, set[bytes]] = {}
    for point in points:
        try:
            rendered = template.rendered(template_context(point, constants))
        except UserError:  # the campaign's linear limits may rule this point out
            continue
        for name, content in rendered.items():
            versions.setdefault(name, set()).add(content)
    moved = {name: _differences(texts) for name, texts in versions.items() if name.endswith(".in")}
    return {name: paths for name, paths in moved.items() if paths}


def _differences(versions: set[bytes]) -> set[str]:
    try:
        decks = [Deck(decode(content)[0]) for content in versions]
    except UserError:
        return set()
    values = [{(each.path.lower(), each.text) for each in deck.settings} for deck in decks]
    return {path for path, _ in set.union(*values) - set.intersection(*values)}


def lost_controls(case: Path, controls: Controls) -> list[str]:
    """A sentence for each control that some run of the case echoed with another value."""
    faults = []
    for name, paths in (controls or USUAL_CONTROLS).items():
        asked = folder.deck_or_empty(case / name)
        for echo_path in folder.pieces(case, f"{name.removesuffix('.in')}.echo"):
            faults += [
                f"{name} sets {setting.path} to {setting.value}, "
                f"but {echo_path.relative_to(case)} has {found}"
                for setting, found in _compare(asked, folder.deck_or_empty(echo_path), paths)
            ]
    return faults


def _compare(asked: Deck, echo: Deck, paths: set[str]) -> Iterator[tuple[Setting, str]]:
    for setting in asked.settings:
        path = setting.path.lower()
        if path not in paths or _CHANGED_BY_RESTARTS.fullmatch(path) or setting.number is None:
            continue
        wanted = [setting.number]
        echoed = echo.match(path)
        if species := _SPECIES_MAP.fullmatch(path):
            total = sum(each.number or 0 for each in asked.match(f"{species[1]}.*"))
            wanted.append(setting.number / (total or 1))
            if not echoed and wanted[-1] > 1e-3 and echo.match(f"{species[1]}.*"):
                yield setting, "no such species"
        elif path.endswith("time"):
            wanted += [setting.number - CYCLE, setting.number + CYCLE]
        if not echoed or echoed[0].number is None:
            continue
        # The solver may list boundaries, regions or sources in an order of its own.
        anywhere = echo.match(re.sub(r"\[\d+\](?=\.)", "[*]", path))
        if not any(_is_rounding_of(each, number) for each in anywhere for number in wanted):
            yield setting, echoed[0].value


def _is_rounding_of(echoed: Setting, asked: float) -> bool:
    if echoed.number is None:
        return False
    _, digits, exponent = Decimal(echoed.value).as_tuple()
    assert isinstance(exponent, int)
    # A short number such as -9 is exact; it is not -9.4 rounded.
    is_rounded = len(digits) >= 3 or "e" in echoed.value.lower() or exponent <= -2
    last_place = 10.0**exponent if is_rounded else 0.0
    return math.isclose(echoed.number, asked, rel_tol=1e-4, abs_tol=max(0.51 * last_place, 1e-30))
