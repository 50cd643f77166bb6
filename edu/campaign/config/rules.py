"""What must hold between the sections of a campaign file."""

import re
from typing import TYPE_CHECKING

from pydantic import ValidationError

from edu.campaign.config.variants import PREPARE
from edu.errors import UserError, suggestion
from edu.formulas import Formula
from edu.search.backends import backend_for

if TYPE_CHECKING:
    from edu.campaign.config.model import Config

MAX_PARAMETERS = 50
OWN_COLUMNS = ("case", "batch", "status", "objective", "tolerable", "source")


def _has_sound_names(config: "Config") -> None:
    operating = config.operating
    for name in filter(operating.owner, config.parameters_as_typed):
        raise ValueError(
            f"parameters: name '{name}' as '{operating.split(name)[1]}', with "
            "per_operating_point: true."
        )
    if len(config.parameters) > MAX_PARAMETERS:
        raise ValueError(
            f"parameters: over the operating points these are {len(config.parameters)}, and the "
            f"most is {MAX_PARAMETERS}. Share some, or fix them."
        )
    columns = {*OWN_COLUMNS, *["operating_point"] * bool(operating)}
    columns |= {"fidelity"} if config.coarse else set()
    for name in [*config.parameters_as_typed, *(n for v in operating.values.values() for n in v)]:
        if not name.strip() or name in columns:
            key = "parameters" if name in config.parameters_as_typed else "operating_points"
            raise ValueError(f"{key}: results.csv cannot have '{name}' as one. Rename it.")


def _has_sound_variants(config: "Config") -> None:
    if (shown := config.prepare and config.prepare.operating_point) not in (
        None,
        *config.operating_points,
    ):
        hint = suggestion(shown, config.operating_points)
        raise ValueError(f"prepare.operating_point: there is none called '{shown}'. {hint}")
    for name, own in config.operating_points.items():
        simulator = own.get("simulator", {})
        if config.coarse and "template" in simulator and "template" in config.coarse.simulator:
            raise ValueError(
                f"operating_points.{name} and coarse each have a template of their own. Tell "
                "the coarse runs apart by a constant."
            )
        constants = simulator.get("constants")
        for key in config.parameters_as_typed.keys() & (
            constants if isinstance(constants, dict) else ()
        ):
            raise ValueError(
                f"operating_points.{name}: sets '{key}', which is a parameter. Remove one."
            )
    for variant in filter(str, config.variants):
        try:
            config.at(*variant)
        except ValidationError as error:
            where = ["operating_points", variant.part] if variant.part != PREPARE else [PREPARE]
            fault = error.errors()[0]
            place = [*(["coarse"] if variant.fidelity == "coarse" else where), *fault["loc"]]
            cause = fault["msg"].removeprefix("Value error, ")
            raise ValueError(f"{'.'.join(map(str, place))}: {cause}") from None


def _is_consistent(config: "Config") -> None:
    if config.directory is None and (re.search(r"[/\\\0]", config.name) or config.name in ".."):
        raise ValueError("name: cannot be a folder's name. Change it, or set `directory`.")
    lists = {"objective.per": config.objective.per, "search.spread_over": config.spread_over}
    for key, names in lists.items():
        for name in (name for name in names or () if name not in config.parameters):
            hint = suggestion(name, config.parameters)
            raise ValueError(f"{key}: there is no parameter '{name}'. {hint}")
    if config.objective.per and config.varied.keys() <= set(config.objective.per):
        raise ValueError("objective.per: it leaves nothing to set. Name only the conditions.")
    if config.stop.good_cells and not config.objective.per:
        raise ValueError("stop.good_cells: a table needs conditions. Name them in objective.per.")
    if config.design.include:
        config.design.included(config.space(), config.operating)
    if len(config.design.include) > config.budget and not config.design.is_given:
        raise ValueError(
            f"design.include has {len(config.design.include)} settings, more than the budget "
            f"({config.budget}). Raise the budget."
        )
    # A sweep's budget follows its design, and a grid may have been run with fewer parameters.
    is_open = config.design.method == "grid" or (config.is_sweep and config.design.is_given)
    if not is_open and (fault := design_beyond_budget(config)):
        raise ValueError(fault)


def design_beyond_budget(config: "Config") -> str:
    what = f"the {config.design.method}" if config.design.is_given else "design.size"
    return (
        f"{what} ({config.design_size}) is more than the budget ({config.budget}), "
        "which includes it. Lower the one or raise the other."
    ) * (config.design_size > max(config.budget, config.coarse.runs if config.coarse else 0))


def _has_sound_formulas(config: "Config") -> None:
    declared = getattr(config.simulator, "outputs", ())
    formulas, operating = config.formulas, config.operating
    formulas.check([*OWN_COLUMNS, *(() if operating else declared), *config.simulator.constants])
    objective, others = config.objective, config.derived.keys()
    users = {f"derived.{name}": formulas.outputs_in(name) for name in config.derived}
    for key, names in users.items():
        for name in (n for n in names if "." in n and n not in declared and not operating):
            raise ValueError(f"{key}: '{name}' has a dot, and there are no operating_points.")
    users |= {
        "objective.pareto" if objective.pareto else "objective.output": (*objective.names,),
        "objective.limits": (*objective.limits,),
    }
    users["objective.prefer"] = formulas.needs(config.preferred_names)
    for key, names in users.items():
        for name in (name for name in names if name not in others):
            operating.check_output(name, key)
    if not (config.solver_outputs or config.is_sweep):
        raise ValueError("objective: it uses no output of the solver. Mend its formula.")


def _has_a_sound_preference(config: "Config") -> None:
    for name in config.preferred_names:
        alike = [each for each in config.parameters if each.lower() == name.lower()]
        if alike and name not in alike and name not in getattr(config.simulator, "outputs", ()):
            raise ValueError(f"objective.prefer: write '{alike[0]}' in place of '{name}'.")
    text = config.objective.prefer.text if config.objective.prefer else ""
    if text in config.objective.per or (text in config.ranges and config.ranges[text].is_words):
        raise ValueError(
            f"objective.prefer: '{text}' is not a number that can be set. Name a setting, "
            "an output or a formula."
        )


def _has_sound_curves(config: "Config") -> None:
    declared = getattr(config.simulator, "outputs", {})
    for name in config.data:
        if not re.fullmatch(r"[^\W\d]\w*", name):
            raise ValueError(f"data: name '{name}' with letters, digits and underscores.")
        if name in {*config.parameters, *declared, *config.simulator.constants}:
            raise ValueError(f"data: the name '{name}' is taken. Give the curve another.")
    curves = {name for name, each in declared.items() if getattr(each, "take", "") == "curve"}
    for name in [*config.objective.names, *config.objective.limits, *config.derived]:
        own = config.derived.get(name)
        names = Formula(own.formula).names if own else [name]
        for used in (
            n for n in names if n in config.data or config.operating.split(n)[1] in curves
        ):
            if not (own and re.search(r"\b(rms|mean|std|integral|at|min|max) *\(", own.formula)):
                raise ValueError(
                    f"{f'derived.{name}' if own else 'objective'}: '{used}' is a curve. Make a "
                    f"number of it, with a formula such as rms({used})."
                )


def _has_a_method_for_its_goal(config: "Config") -> None:
    search = config.search
    try:
        backend_for(search.method, search.backend, search.model, bool(config.objective.pareto))
    except UserError as error:
        raise ValueError(f"search: {error}") from None


RULES = (
    _has_a_method_for_its_goal,
    _has_sound_names,
    _is_consistent,
    _has_sound_formulas,
    _has_a_sound_preference,
    _has_sound_curves,
    _has_sound_variants,
)
