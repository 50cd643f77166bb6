"""What the stand-in takes from a case's decks."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from edu.errors import UserError, suggestion
from edu.text import read_text

DECKS = ("inputs", "engine", "initialize", "boundary", "spray", "combust", "source")

# DIESEL2 is a nominal value; the others are measured ones, from the ECNet data set.
CETANE_NUMBERS = {
    "NC16H34": 100.0,
    "NC12H26": 72.9,
    "NC10H22": 65.5,
    "NC7H16": 52.8,
    "DIESEL2": 45.0,
    "IC8H18": 18.0,
    "IC16H34": 15.0,
    "C7H8": 6.0,
}


@dataclass(frozen=True)
class Window:
    start: float
    end: float

    def share_before(self, crank: float) -> float:
        return min(max((crank - self.start) / (self.end - self.start), 0.0), 1.0)


@dataclass(frozen=True)
class Source:
    joules: float
    window: Window
    radius: float


@dataclass(frozen=True)
class Case:
    """SI units, but for angles, which are in degrees."""

    span: Window
    row_interval: float
    bore: float
    stroke: float
    rod: float
    rpm: float
    temperature: float
    pressure: float
    charge: dict[str, float]
    wall_temperature: float
    injection: Window
    fuel_mass: float
    cetane_number: float
    chemistry: Window | None
    chemistry_cutoff: float
    sources: tuple[Source, ...]


class Block:
    """A part of a deck, which knows its own place so that a message can name it."""

    def __init__(self, content: Any, place: str, version: tuple[int, ...] = ()) -> None:
        self.content = content
        self.place = place
        self.version = version

    def __getitem__(self, path: str) -> "Block":
        content = self.content
        for key in path.split("."):
            if not isinstance(content, dict) or key not in content:
                raise UserError(f"{self.place}: '{path}' is missing. Add it.")
            content = content[key]
        return Block(content, f"{self.place}: {path}")

    def items(self) -> list["Block"]:
        if not isinstance(self.content, list) or not self.content:
            raise UserError(f"{self.place} must be a list of one item or more.")
        return [Block(item, f"{self.place}[{i}]") for i, item in enumerate(self.content)]

    def word(self) -> str:
        return str(self.content).upper()

    def number(self, above: float = -math.inf, least: float = -math.inf) -> float:
        try:
            number = float(self.content)
        except (TypeError, ValueError):
            number = math.nan
        if not math.isfinite(number):
            raise UserError(f"{self.place} must be a number, not {self.content!r}.")
        if number <= above or number < least:
            rule = f"above {above:g}" if number <= above else f"at least {least:g}"
            raise UserError(f"{self.place} must be {rule}, not {number:g}.")
        return number

    def window(self, start_key: str = "start_time", end_key: str = "end_time") -> Window:
        start = self[start_key].number()
        return Window(start, self[end_key].number(above=start))

    def fractions(self) -> dict[str, float]:
        names = self.content if isinstance(self.content, dict) else {}
        amounts = {name.upper(): self[name].number(least=0) for name in names}
        total = sum(amounts.values())
        if not total:
            raise UserError(f"{self.place} must give each species and its fraction.")
        return {name: amount / total for name, amount in amounts.items()}


def parse_deck(text: str, name: str) -> Block:
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    # YAML refuses tabs and control codes, which a comment in another code page may hold.
    text = re.sub(r"[^\n -~]", " ", text)
    try:
        documents = list(yaml.load_all(text, Loader=loader))
    except yaml.YAMLError as error:
        raise UserError(f"{name} is not valid YAML: {error}") from None
    head = re.search(r"^version:\s*([0-9]+(\.[0-9]+)*)", text, re.MULTILINE)
    version = tuple(map(int, head[1].split("."))) if head else ()
    return Block(documents[-1] if documents else None, name, version)


def read_decks(folder: Path) -> dict[str, Block]:
    paths = [folder / f"{name}.in" for name in DECKS]
    return {p.stem: parse_deck(read_text(p), p.name) for p in paths if p.exists()}


def case_from(decks: Mapping[str, Block]) -> Case:
    def deck(name: str) -> Block:
        if name not in decks:
            raise UserError(f"{name}.in is missing. Start the stand-in in a rendered case folder.")
        return decks[name]

    def is_on(model: str) -> bool:
        return deck("inputs")[f"feature_control.{model}_flag"].number() != 0

    inputs, engine = deck("inputs"), deck("engine")
    if inputs["simulation_control.crank_flag"].number() != 1:
        raise UserError("inputs.in: the stand-in runs only engine cases, with crank_flag 1.")
    region = deck("initialize").items()[0]["region"]
    injector = deck("spray")["injectors"].items()[0]["injector.injector_control"]
    injection_start = injector["start_time"].number()
    combustion = deck("combust")["general_control"]
    stroke = engine["stroke"].number(above=0)
    boundaries = [item["boundary"] for item in deck("boundary")["boundary_conditions"].items()]
    sectors = _sectors(boundaries)
    return Case(
        span=inputs["simulation_control"].window(),
        row_interval=inputs["output_control.twrite_files"].number(above=0),
        bore=engine["bore"].number(above=0),
        stroke=stroke,
        rod=engine["connecting_rod"].number(above=stroke / 2),
        rpm=engine["rpm"].number(above=0),
        temperature=region["temp_init"].number(above=0),
        pressure=region["pres_init"].number(above=0),
        charge=region["species_init"].fractions(),
        wall_temperature=_wall_temperature(boundaries),
        injection=Window(injection_start, injection_start + injector["duration"].number(above=0)),
        fuel_mass=injector["tot_mass"].number(least=0) * sectors * is_on("spray"),
        cetane_number=_cetane_number(injector["parcel_species"]),
        chemistry=combustion.window() if is_on("combustion") else None,
        chemistry_cutoff=combustion["temp_cutoff"].number(),
        sources=_sources(deck("source"), sectors) if is_on("source") else (),
    )


def _sectors(boundaries: list[Block]) -> float:
    """A sector's decks give its own share of the fuel and energy, and we run the whole."""
    for boundary in boundaries:
        if boundary["type"].word() == "PERIODIC" and "angle" in boundary["match"].content:
            return 360 / (abs(boundary["match.angle"].number()) or 360)
    return 1.0


def _wall_temperature(boundaries: list[Block]) -> float:
    walls = [
        b["temperature.value"].number(above=0) for b in boundaries if b["type"].word() == "WALL"
    ]
    if not walls:
        raise UserError("boundary.in has no boundary of type WALL. Add one.")
    return sum(walls) / len(walls)


def _cetane_number(species: Block) -> float:
    fractions = species.fractions()
    for name in sorted(fractions.keys() - CETANE_NUMBERS.keys()):
        hint = suggestion(name, CETANE_NUMBERS)
        raise UserError(f"{species.place}: the stand-in has no fuel '{name}'. {hint}")
    return sum(CETANE_NUMBERS[name] * fraction for name, fraction in fractions.items())


def _sources(deck: Block, sectors: float) -> tuple[Source, ...]:
    sources = []
    for source in (item["source"] for item in deck.items()):
        kind = [source[key].word() for key in ("equation", "type", "shape.type")]
        if kind != ["ENERGY", "TOTAL_VALUE", "SPHERE"]:
            raise UserError(f"{source.place}: the stand-in needs ENERGY, TOTAL_VALUE and SPHERE.")
        window = source["temporal_control"].window("source_start_time", "source_end_time")
        radius = source["shape.radius"].number(above=0)
        sources.append(Source(source["value"].number(least=0) * sectors, window, radius))
    return tuple(sources)
