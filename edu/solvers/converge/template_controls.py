"""Where speed, injection timing and glow plug power stand in a case, and what moves with them."""

from edu.solvers.converge.deck import Deck, Setting
from edu.solvers.converge.template_edits import Edits, spell

GRID = "base_grid"

_INJECTION_START = "injectors[*].injector.injector_control.start_time"
_CHEMISTRY_STARTS = {
    "combust.in": "general_control.start_time",
    "combust_region.in": "combust_region_control[*].combust_region.start_time",
}
_REFINEMENT_STARTS = {
    "embedded.in": "[*].embedding.start_time",
    "amr.in": "amr_groups[*].amr_group.*.start_time",
}
# Mesh refinement that starts this many CAD before the injection, or fewer, is there for it.
_REFINEMENT_LEAD = 30
# An energy source that lasts fewer CAD than this is taken for a spark.
_SHORTEST_GLOW = 45


def add_controls(edits: Edits) -> None:
    """Add SOI, RPM and GPP where the case has them, and a note for each that it lacks."""
    if edits.deck("inputs.in").number("simulation_control.crank_flag") == 0:
        edits.notes.append(
            "SOI, RPM, GPP and CN not found: the case runs in seconds, not crank angles. Use --set."
        )
        return
    speed = _add_speed(edits)
    _add_injection(edits, speed)
    _add_glow_plug(edits, speed)
    fuels = edits.deck("spray.in").match("injectors[*].injector.injector_control.parcel_species.*")
    blend = f" The fuel is spray.in:{fuels[0].path}." if fuels else ""
    if "CN" not in edits.names():
        edits.notes.append(
            f"CN not found: CONVERGE has no such setting. Map it to a blend with --set.{blend}"
        )


def add_grid(edits: Edits) -> None:
    """Make the base grid's size a constant, for a coarse level to set. Cells keep their shape."""
    sizes = edits.deck("inputs.in").match("grid_control.base_grid[*]")
    is_taken = GRID in edits.names() or any(edits.overlapping("inputs.in", each) for each in sizes)
    if is_taken:
        return
    if not (sizes and all(each.number for each in sizes)):
        edits.notes.append(f"{GRID} not found: inputs.in has no numbers at grid_control.base_grid.")
        return
    first = edits.originals[GRID] = _number(sizes[0])
    edits.constants.add(GRID)
    for size in sizes:
        ratio = "" if size.number == first else f" * {spell(_number(size))} / {spell(first)}"
        edits.add("inputs.in", size, GRID + ratio)


def _control(edits: Edits, file: str, setting: Setting, name: str) -> str:
    """What stands for the control in couplings: its name, or the user's own expression."""
    assert setting.number is not None
    if not edits.overlapping(file, setting):
        edits.originals[name] = setting.number
    expression = edits.add(file, setting, name)
    return expression if expression.isidentifier() else f"({expression})"


def _beside(deck: Deck, setting: Setting, key: str) -> Setting | None:
    return deck.find(f"{setting.path.rpartition('.')[0]}.{key}")


def _number(setting: Setting | None) -> float:
    return (setting and setting.number) or 0.0


def _plus(expression: str, offset: float) -> str:
    offset = round(offset, 10)
    return f"{expression} {'+-'[offset < 0]} {spell(abs(offset))}" if offset else expression


def _add_speed(edits: Edits) -> tuple[str, float] | None:
    rpm = edits.deck("engine.in").find("rpm")
    if rpm is None or not rpm.number:
        edits.notes.append("RPM not found: there is no number at engine.in:rpm.")
        return None
    return _control(edits, "engine.in", rpm, "RPM"), rpm.number


def _add_injection(edits: Edits, speed: tuple[str, float] | None) -> None:
    for file in ("spray.in", "parcel_introduction.in"):
        deck = edits.deck(file)
        starts = [each for each in deck.match(_INJECTION_START) if each.number is not None]
        if starts:
            break
    else:
        likely = [each.path for each in deck.settings if each.path.endswith("start_time")]
        hint = f" Perhaps --set '{file}:{likely[0]}=SOI'." if likely else ""
        edits.notes.append(f"SOI not found: there is no spray.in:{_INJECTION_START}.{hint}")
        return

    main = max(starts, key=lambda start: _number(_beside(deck, start, "tot_mass")))
    soi, origin = _control(edits, file, main, "SOI"), _number(main)
    if len(starts) > 1:
        edits.notes.append("SOI is the start of the largest injection. The others move with it.")

    def following(setting: Setting) -> str:
        return _plus(soi, _number(setting) - origin)

    growth = ""
    for start in starts:
        edits.add(file, start, following(start))
        duration = _beside(deck, start, "duration")
        if speed and duration and duration.number:
            # A fixed time, so that the injection velocity does not change with speed.
            scaled = f"{spell(duration.number)} * {speed[0]} / {spell(speed[1])}"
            scaled = edits.add(file, duration, scaled)
            if start is main:
                growth = " + " + _plus(f"({scaled})", -duration.number)

    first = min(map(_number, starts))
    run_start = edits.deck("inputs.in").number("simulation_control.start_time")
    for file, pattern in (_CHEMISTRY_STARTS | _REFINEMENT_STARTS).items():
        for start in _timed_starts(edits.deck(file), pattern, run_start):
            end = _beside(edits.deck(file), start, "end_time")
            kind = _beside(edits.deck(file), start, "embed_type")
            if (
                kind
                and kind.value.upper() in ("NOZZLE", "INJECTOR")
                and end
                and end.number is not None
            ):
                edits.add(file, start, following(start))
                edits.add(file, end, following(end) + growth)
            elif file in _CHEMISTRY_STARTS or first - _REFINEMENT_LEAD <= _number(start) <= origin:
                edits.add(file, start, following(start))


def _timed_starts(deck: Deck, pattern: str, run_start: float | None) -> list[Setting]:
    """Without the windows that are open from the start of the run."""

    def is_timed(start: Setting) -> bool:
        timing = _beside(deck, start, "temporal_type")
        if start.number is None or (timing and timing.value.upper() == "PERMANENT"):
            return False
        return start.number > (-999999 if run_start is None else run_start)

    return list(filter(is_timed, deck.match(pattern)))


def _add_glow_plug(edits: Edits, speed: tuple[str, float] | None) -> None:
    deck = edits.deck("source.in")
    sources = [
        each.path.removesuffix(".equation")
        for each in deck.match("[*].source.equation")
        if each.value.upper() == "ENERGY"
    ]

    def degrees(source: str) -> float:
        start = deck.find(f"{source}.temporal_control.source_start_time")
        end = deck.find(f"{source}.temporal_control.source_end_time")
        length = _number(end) - _number(start)
        period = _number(deck.find(f"{source}.temporal_control.cyclic_period"))
        return round(length + period if length < 0 else length, 10)  # it may wrap the cycle

    plugs = [each for each in sources if "glow" in str(deck.value(f"{each}.description")).lower()]
    plugs = plugs or [each for each in sources if degrees(each) >= _SHORTEST_GLOW]
    value = deck.find(f"{plugs[0]}.value") if len(plugs) == 1 else None
    if "GPP" in edits.names() or (value and edits.overlapping("source.in", value)):
        return
    if not (
        speed
        and value
        and value.number is not None
        and degrees(plugs[0]) > 0
        and str(deck.value(f"{plugs[0]}.type")).upper() == "TOTAL_VALUE"
    ):
        found = ", ".join(f"source.in:{each}.value" for each in sources)
        hint = f" Use --set for these energy sources: {found}." if sources else ""
        edits.notes.append(
            "GPP not found: source.in has no single TOTAL_VALUE energy source that is named as a "
            f"glow plug or lasts {_SHORTEST_GLOW} CAD.{hint}"
        )
        return
    window = degrees(plugs[0])
    edits.originals["GPP"] = float(f"{value.number * 6 * speed[1] / window:.12g}")
    edits.add("source.in", value, f"GPP * {spell(window)} / (6 * {speed[0]})")
    edits.notes.append("GPP is the watts that enter the mesh: in a sector, that sector's share.")
