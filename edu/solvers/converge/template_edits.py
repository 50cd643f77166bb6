"""The placeholders that are to replace settings of a case, and the case's own values for them."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

from edu.errors import UserError, suggestion
from edu.solvers.converge.deck import Deck, Setting
from edu.templates.placeholders import Placeholders, escape

_ASSIGNMENT = re.compile(r"([^:]+):((?:\[[^\]]*\]|[^=\[])+)=(.+)", re.DOTALL)
_SELECTOR = re.compile(r"\[(\w+)=([^\]]*)\]")
_JOB_NAMES = {"tasks", "nodes", "case"}


@dataclass(frozen=True)
class Edit:
    file: str
    setting: Setting
    expression: str


class Edits:
    """`texts` are the case's decks, by file name."""

    def __init__(self, texts: Mapping[str, str]) -> None:
        self.made: list[Edit] = []
        self.originals: dict[str, float] = {}
        self.constants: set[str] = set()
        """The names among `originals` that are not offered as parameters."""
        self.notes: list[str] = []
        self._texts = texts
        self._decks: dict[str, Deck] = {}

    def deck(self, file: str) -> Deck:
        """Empty if the case has no such file."""
        if file not in self._decks:
            self._decks[file] = Deck(self._texts.get(file, ""), file)
        return self._decks[file]

    def add(self, file: str, setting: Setting, expression: str) -> str:
        """The expression in force. An earlier edit wins, so the user's are added first."""
        if earlier := self.overlapping(file, setting):
            return earlier.expression
        self.made.append(Edit(file, setting, expression))
        return expression

    def overlapping(self, file: str, setting: Setting) -> Edit | None:
        for edit in self.made:
            other = edit.setting
            if edit.file == file and other.start <= setting.end and setting.start <= other.end:
                return edit
        return None

    def assign(self, assignment: str) -> None:
        """Take one `FILE:KEY.PATH=EXPRESSION`."""
        parts = _ASSIGNMENT.fullmatch(assignment.strip())
        if not parts:
            raise UserError(
                f"--set {assignment}: write FILE:KEY.PATH=EXPRESSION, as in engine.in:swirl=SWIRL."
            )
        file, path, typed = (part.strip() for part in parts.groups())
        file = re.sub(r"\.echo$", ".in", file.removeprefix("./"))
        if file not in self._texts:
            raise UserError(f"--set: the case has no '{file}'. {suggestion(file, self._texts)}")
        braced = re.fullmatch(r"\{\{(.*)\}\}", typed)
        expression = braced[1].strip() if braced else typed
        for setting in _select(self.deck(file), path):
            if self.overlapping(file, setting):
                raise UserError(f"--set: {file}:{setting.path} is set twice. Set it once.")
            if setting.number is None and typed.isidentifier():
                raise UserError(
                    f"--set {assignment}: the setting holds text ({setting.text}). Write "
                    f"\"'{typed}'\" to set a word, or '{{{{ {typed} }}}}' to use a name."
                )
            self.add(file, setting, expression)

    def find_originals(self) -> None:
        """Work out the case's value of each new name, from the simplest expressions first."""
        for edit in sorted(self.made, key=lambda edit: len(edit.expression)) * 2:
            self._solve(edit.expression, edit.setting)

    def names(self) -> set[str]:
        return {name for edit in self.made for name in _compile(edit.expression).names}

    def unknown_names(self) -> list[str]:
        """The names that have no value in the case."""
        return sorted(self.names() - self.originals.keys() - _JOB_NAMES)

    def apply(self, file: str) -> str:
        """The file as a template."""
        text, parts, kept_from = self._texts[file], [], 0
        for edit in sorted(self.made, key=lambda edit: edit.setting.start):
            if edit.file == file:
                parts.append(escape(text[kept_from : edit.setting.start]))
                parts.append(self._placeholder(edit))
                kept_from = edit.setting.end
        return "".join([*parts, escape(text[kept_from:])])

    def changes_value(self, edit: Edit) -> bool:
        """Whether the setting differs from the case's even at the case's own values."""
        value, original = _evaluate(edit.expression, self.originals), edit.setting.number
        return value is None or original is None or not math.isclose(value, original, rel_tol=1e-9)

    def _placeholder(self, edit: Edit) -> str:
        names = sorted(_compile(edit.expression).names)
        if not names or self.changes_value(edit):
            return ("" if edit.setting.text else " ") + f"{{{{ {edit.expression} }}}}"
        # At the case's own values it keeps its own spelling: -9 and not -9.0.
        unchanged = " and ".join(f"{name} == {spell(self.originals[name])}" for name in names)
        return f"{{{{ {edit.setting.text!r} if {unchanged} else {edit.expression} }}}}"

    def _solve(self, expression: str, setting: Setting) -> None:
        """Works if the expression has one new name, and is linear in it."""
        unknown = _compile(expression).names - self.originals.keys() - _JOB_NAMES
        if len(unknown) != 1 or setting.number is None:
            return
        name = unknown.pop()
        one, two = (_evaluate(expression, {**self.originals, name: at}) for at in (1.0, 2.0))
        if one is None or two is None or one == two:
            return
        linear = float(f"{(setting.number - (2 * one - two)) / (two - one):.12g}")
        solution = setting.number if expression == name else linear
        value = _evaluate(expression, {**self.originals, name: solution})
        if value is not None and math.isclose(value, setting.number, rel_tol=1e-9):
            self.originals[name] = solution


def spell(number: float) -> str:
    return repr(number).removesuffix(".0")


@cache
def _compile(expression: str) -> Placeholders:
    return Placeholders(f"{{{{ {expression} }}}}", f"--set ...={expression}")


def _evaluate(expression: str, values: Mapping[str, float]) -> float | None:
    try:
        return float(_compile(expression).fill(values))
    except ValueError:
        return None


def _select(deck: Deck, path: str) -> list[Setting]:
    """`[*]` is every entry of a list, and `[name=Piston]` the entry with that name."""
    while selector := _SELECTOR.search(path):
        head, (key, wanted) = path[: selector.start()], selector.groups()
        labels = deck.match(f"{head}[*].*.{key}") + deck.match(f"{head}[*].{key}")
        chosen = [each for each in labels if each.value.lower() == wanted.strip().lower()]
        if len(chosen) != 1:
            raise UserError(
                f"{deck.name}: {len(chosen)} entries of '{head}' have {key} '{wanted}', not one. "
                + suggestion(wanted, (each.value for each in labels))
            )
        path = chosen[0].path[: chosen[0].path.rindex("]") + 1] + path[selector.end() :]
    return (deck.match(path) if "*" in path else []) or [deck.require(path)]
