"""The settings of a CONVERGE input file, found by key path and changed in place.

A deck is YAML, but loading and dumping it would lose comments and turn `OFF` into false.
So the parser only says where each value stands, and values stay the text that was typed.
"""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import yaml

from edu.errors import UserError, suggestion

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_BYTE_ORDER_MARK = "\ufeff"
_MAX_DEPTH = 50


@dataclass(frozen=True)
class Setting:
    """A value, which is `text[start:end]` of its deck. `path` is spelt as in the deck."""

    path: str
    start: int
    end: int
    text: str

    @property
    def value(self) -> str:
        """The text without its quotes."""
        return self.text[1:-1] if self.text[:1] in ("'", '"') else self.text

    @property
    def number(self) -> float | None:
        try:
            number = float(self.value)
        except ValueError:
            return None
        return number if math.isfinite(number) else None


class Deck:
    """Paths look like `injectors[0].injector.injector_control.start_time`, in any letter case.

    A vector is a setting, and so is each of its items. A table file has no settings.
    `name` is for messages.
    """

    def __init__(self, text: str, name: str = "the deck") -> None:
        self.text = text
        self.name = name
        self.settings = _find_settings(text, name)

    def match(self, pattern: str) -> list[Setting]:
        """The settings whose paths fit `pattern`, where `*` is any one index or key."""
        fits = re.compile(re.escape(pattern).replace(r"\*", r"[^.\[\]]*"), re.IGNORECASE)
        return [setting for setting in self.settings if fits.fullmatch(setting.path)]

    def find(self, path: str) -> Setting | None:
        found = self.match(path)
        if len(found) > 1:
            lines = ", ".join(str(self.text.count("\n", 0, each.start) + 1) for each in found)
            raise UserError(f"{self.name}: '{path}' is set on lines {lines}. Keep only one.")
        return found[0] if found else None

    def require(self, path: str) -> Setting:
        setting = self.find(path)
        if setting is None:
            hint = suggestion(path, (each.path for each in self.settings))
            raise UserError(f"{self.name} has no setting '{path}'. {hint}")
        return setting

    def value(self, path: str) -> str | None:
        setting = self.find(path)
        return setting.value if setting else None

    def number(self, path: str) -> float | None:
        """None if the setting is absent or holds something else, such as a table's name."""
        setting = self.find(path)
        return setting.number if setting else None

    def replace(self, values: Mapping[str, str]) -> str:
        """The deck's text with these values in place and every other character kept."""
        edits = [(self.require(path), new) for path, new in values.items()]
        parts, kept_from = [], 0
        for setting, new in sorted(edits, key=lambda edit: edit[0].start):
            if setting.start < kept_from:
                raise UserError(f"{self.name}: '{setting.path}' is set twice. Set it once.")
            space_after_colon = "" if setting.text else " "
            parts += [self.text[kept_from : setting.start], space_after_colon, new]
            kept_from = setting.end
        return "".join([*parts, self.text[kept_from:]])


def _find_settings(text: str, name: str) -> list[Setting]:
    skipped = int(text.startswith(_BYTE_ORDER_MARK))
    # A plain ASCII twin of equal length: the parser then counts characters as Python does,
    # and accepts the tabs and stray control codes that editors leave.
    twin = re.sub(r"[\x00-\x09\x0b\x0c\x0e-\x1f\xa0]", " ", text[skipped:])
    twin = re.sub(r"[^\r\n -~]", "_", twin)
    events: Iterator = yaml.parse(twin, Loader=_LOADER)
    settings: list[Setting] = []

    def spanning(path: str, first: yaml.Event, last: yaml.Event) -> Setting:
        assert first.start_mark
        assert last.end_mark
        start, end = first.start_mark.index + skipped, last.end_mark.index + skipped
        return Setting(path, start, end, text[start:end])

    def visit(event: yaml.Event, path: str, depth: int) -> None:
        if depth > _MAX_DEPTH:
            raise UserError(f"{name} is nested more than {_MAX_DEPTH} deep. Is it a deck?")
        if isinstance(event, yaml.ScalarEvent) and path:
            settings.append(spanning(path, event, event))
        elif isinstance(event, yaml.MappingStartEvent):
            while not isinstance(key := next(events), yaml.MappingEndEvent):
                if not isinstance(key, yaml.ScalarEvent):
                    raise yaml.MarkedYAMLError(
                        problem="a key is not a name", problem_mark=key.start_mark
                    )
                word = spanning("", key, key).value
                visit(next(events), f"{path}.{word}" if path else word, depth + 1)
        elif isinstance(event, yaml.SequenceStartEvent):
            index = 0
            while not isinstance(item := next(events), yaml.SequenceEndEvent):
                visit(item, f"{path}[{index}]", depth + 1)
                index += 1
            if event.flow_style and path:
                settings.append(spanning(path, event, item))

    try:
        for event in events:
            visit(event, "", 0)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise UserError(
            f"{name}, line {line}: not the YAML of CONVERGE 3 or later ({error.problem}). "
            "Mend the line, or export the case again."
        ) from None
    return settings
