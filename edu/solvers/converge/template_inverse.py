"""The parameters at which a template gives the decks of a case that was made by hand."""

import itertools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from edu.errors import UserError
from edu.solvers.base import Study
from edu.solvers.converge.deck import Deck, Setting
from edu.templates.template import Template, template_context
from edu.text import decode, read_text

# Echo files keep six digits.
_TOLERANCE = 2e-5
_MOST_CHOICES = 200
_MEND = "Write its values in a params.json there."


def recover_point(
    template: Template, constants: Mapping[str, str], study: Study, case: Path
) -> tuple[dict[str, Any], list[str]]:
    """As `recover_parameters`, also for listed values: the one choice that fits best is taken."""
    ranges = {name: ends for name, ends in study.bounds.items() if name not in study.choices}
    if math.prod(map(len, study.choices.values())) > _MOST_CHOICES:
        raise UserError(f"{case}: its parameters list too many values to try. {_MEND}")
    fits, errors = [], []
    for values in itertools.product(*study.choices.values()):
        chosen = dict(zip(study.choices, values, strict=True))
        try:
            fixed = {**constants, **{name: str(value) for name, value in chosen.items()}}
            point, differing = recover_parameters(template, fixed, ranges, case)
        except UserError as error:
            errors.append(error)
            continue
        words = _differing_words(template, template_context(point | chosen, constants), case)
        fits.append((len(differing) + words, point | chosen, differing))
    if not fits:
        raise errors[0]
    (count, best, differing), *others = sorted(fits, key=lambda fit: fit[0])
    if others and others[0][0] == count:
        unclear = [name for name in study.choices if others[0][1][name] != best[name]]
        raise UserError(f"{case}: its decks do not tell {', '.join(unclear)}. {_MEND}")
    return {name: best[name] for name in study.names}, differing


def _differing_words(template: Template, context: Mapping[str, Any], case: Path) -> int:
    texts = {name: decode(raw)[0] for name, raw in template.rendered(context).items()}
    wanted, actual = (
        {key: each.value.lower() for key, each in _settings(decks).items() if each.number is None}
        for decks in (texts, _decks_of(case, list(texts)))
    )
    # A word may also be a key, as a species is.
    absent = _settings(texts).keys() - _settings(_decks_of(case, list(texts))).keys()
    changed = [key for key, word in wanted.items() if actual.get(key, word) != word]
    return len(absent) + sum(not wanted[key].startswith("[") for key in changed)


def recover_parameters(
    template: Template,
    constants: Mapping[str, str],
    bounds: Mapping[str, tuple[float, float]],
    case: Path,
) -> tuple[dict[str, float], list[str]]:
    """The parameters, and the settings that differ from the template's all the same."""

    def render(point: Mapping[str, float]) -> dict[str, float]:
        files = template.rendered(template_context(point, constants))
        return _numbers({name: decode(raw)[0] for name, raw in files.items()})

    def inside(share: float, name: str) -> float:
        return bounds[name][0] + share * (bounds[name][1] - bounds[name][0])

    # Unequal shares, so that no two parameters or settings coincide by chance.
    start = {name: inside(0.41 + 0.0037 * index, name) for index, name in enumerate(bounds)}
    at_start = render(start)
    actual = _numbers(_decks_of(case, list(template.rendered(template_context(start, constants)))))
    moved_by: dict[str, list[str]] = {}
    point: dict[str, float] = {}
    for name in bounds:
        other = inside(0.63, name)
        moved = render({**start, name: other})
        moved_by[name] = [key for key in actual if moved.get(key) != at_start.get(key)]
        # A setting that is the parameter itself outranks those that follow it by a formula.
        plain = [k for k in moved_by[name] if (at_start[k], moved[k]) == (start[name], other)]
        if len({actual[key] for key in plain}) > 1 or not moved_by[name]:
            raise UserError(f"{case}: its decks do not tell one value of {name}. {_MEND}")
        if plain:
            point[name] = actual[plain[0]]

    if rest := [name for name in bounds if name not in point]:
        from scipy.optimize import least_squares

        keys = list(dict.fromkeys(key for name in rest for key in moved_by[name]))

        def at(shares: np.ndarray) -> dict[str, float]:
            return {name: inside(float(s), name) for name, s in zip(rest, shares, strict=True)}

        def misfit(shares: np.ndarray) -> list[float]:
            now = render(point | at(shares))
            return [(now[k] - actual[k]) / (abs(actual[k]) or abs(at_start[k]) or 1) for k in keys]

        fit = least_squares(
            misfit, np.full(len(rest), 0.47), diff_step=1e-3, xtol=1e-12, gtol=1e-12
        )
        if np.abs(fit.fun).max() > _TOLERANCE or np.linalg.matrix_rank(fit.jac, 1e-6) < len(rest):
            raise UserError(f"{case}: its decks do not tell {', '.join(rest)}. {_MEND}")
        # What lies below the fit's precision is dropped, so that 0 comes back as 0.
        for name, value in at(fit.x).items():
            point[name] = round(
                value, 7 - math.floor(math.log10(bounds[name][1] - bounds[name][0]))
            )

    differing = [
        key
        for key, value in render(point).items()
        if not math.isclose(actual.get(key, value), value, rel_tol=_TOLERANCE, abs_tol=1e-12)
    ]
    return point, differing


def _decks_of(case: Path, names: list[str]) -> dict[str, str]:
    """An echo tells what was run, whereas the input may have been edited since."""
    texts = {}
    for name in names:
        echo = Path(name).with_suffix(".echo")
        places = [case / "outputs_original" / inner / echo for inner in ("stream0", ".")]
        if path := next(filter(Path.is_file, [*places, case / echo, case / name]), None):
            texts[name] = read_text(path)
    return texts


def _settings(texts: Mapping[str, str]) -> dict[str, Setting]:
    return {
        f"{name}:{setting.path.lower()}": setting
        for name, text in texts.items()
        if name.endswith(".in")
        for setting in Deck(text, name).settings
    }


def _numbers(texts: Mapping[str, str]) -> dict[str, float]:
    return {key: each.number for key, each in _settings(texts).items() if each.number is not None}
