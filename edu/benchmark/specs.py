"""What is compared, as written on the command line: `bowls:d=4:runs=60`, `edu:lambda=0.25`."""

import json
import re
from dataclasses import dataclass
from typing import Any

from edu.arguments import positive, whole
from edu.benchmark.outside import OUTSIDE
from edu.benchmark.peers import PEERS
from edu.errors import UserError, suggestion
from edu.problems import PROBLEMS
from edu.search.backends import BOTORCH_METHODS
from edu.search.methods import METHODS

ENGINE = "engine"
# Sizes of the initial design and of the sequential phase, where they are not 10 d and 15 d.
_SIZES = {
    ("bowls", 2): (10, 15),
    ("camel", 8): (80, 200),
    ("narrow_camel", 8): (80, 200),
    ("rover", 12): (60, 720),
    ("pits", 2): (20, 80),
    ("crate", 2): (20, 80),
    (ENGINE, 4): (40, 30),
}
_OUTSIDE_SIZES = (20, 50)
_SETTING = re.compile(r"(\w+)=([\w.+-]+)", re.ASCII)  # narrow, since labels name folders


@dataclass(frozen=True)
class ProblemSpec:
    name: str
    dimension: int
    initial: int
    runs: int

    @classmethod
    def parse(cls, text: str) -> "ProblemSpec":
        name, settings = _split(text)
        known = [*PROBLEMS, ENGINE, *OUTSIDE]
        if name not in known:
            raise UserError(f"There is no problem '{name}'. {suggestion(name, known)}")
        keys = ("d", "initial", "runs")
        for key in settings:
            if key not in keys:
                raise UserError(f"'{text}': a problem has no '{key}'. {suggestion(key, keys)}")
        if name in PROBLEMS:
            usual = PROBLEMS[name].usual_dimension
        else:
            usual = len(OUTSIDE[name].bounds) if name in OUTSIDE else 4
        d = whole(settings.get("d", usual), f"'{text}': d", 1)
        if name in PROBLEMS:
            PROBLEMS[name].check(d)
        elif d != usual:
            raise UserError(f"'{text}': {name} has {usual} parameters. Leave d out.")
        initial, runs = (
            _OUTSIDE_SIZES if name in OUTSIDE else _SIZES.get((name, d), (10 * d, 15 * d))
        )
        return cls(
            name,
            d,
            whole(settings.get("initial", initial), f"'{text}': initial", 1),
            whole(settings.get("runs", runs), f"'{text}': runs", 1),
        )

    def __str__(self) -> str:
        return f"{self.name}:d={self.dimension}:initial={self.initial}:runs={self.runs}"


@dataclass(frozen=True)
class MethodSpec:
    name: str
    batch: int = 5
    lam: float = 0.5
    asynchronous: bool = False
    options: tuple[tuple[str, Any], ...] = ()
    backend: str = "numpy"
    formulas: bool = True  # False hides them, so that the method sees only their final numbers

    @classmethod
    def parse(cls, text: str) -> "MethodSpec":
        name, settings = _split(text)
        if name not in METHODS and name not in PEERS:
            raise UserError(f"There is no method '{name}'. {suggestion(name, [*METHODS, *PEERS])}")
        batch = whole(settings.pop("batch", cls.batch), f"'{text}': batch", 1)
        lam = positive(settings.pop("lambda", cls.lam), f"'{text}': lambda")
        switches = {
            key: settings.pop(key, getattr(cls, key)) for key in ("asynchronous", "formulas")
        }
        for key, switch in switches.items():
            if not isinstance(switch, bool):
                raise UserError(f"'{text}': {key} must be true or false.")
        backend = settings.pop("backend", cls.backend)
        if backend not in (("numpy", "botorch") if name in BOTORCH_METHODS else ("numpy",)):
            raise UserError(f"'{text}': {name} has no backend '{backend}'.")
        for key in settings:
            own = getattr(METHODS.get(name), "OPTIONS", {})
            keys = ["batch", "lambda", *switches, "backend", *own]
            if key not in keys:
                raise UserError(f"'{text}': {name} has no '{key}'. {suggestion(key, keys)}")
        options = tuple(sorted(settings.items()))
        return cls(name, batch, lam, options=options, backend=backend, **switches)

    def __str__(self) -> str:
        own = [
            ("batch", self.batch, MethodSpec.batch),
            ("lambda", self.lam, MethodSpec.lam),
            ("asynchronous", self.asynchronous, MethodSpec.asynchronous),
            ("backend", self.backend, MethodSpec.backend),
            ("formulas", self.formulas, MethodSpec.formulas),
        ]
        settings = [(key, value) for key, value, default in own if value != default]
        texts = [f"{key}={_written(value)}" for key, value in [*settings, *self.options]]
        return ":".join([self.name, *texts])


def _split(text: str) -> tuple[str, dict[str, Any]]:
    name, *parts = (part.strip() for part in text.split(":"))
    settings = {}
    for part in parts:
        match = _SETTING.fullmatch(part)
        if not match or match[1] in settings:
            raise UserError(f"'{text}': write each setting once, as in {name}:key=value:key=value.")
        settings[match[1]] = _value(match[2])
    return name, settings


def _value(text: str) -> Any:
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


def _written(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)
