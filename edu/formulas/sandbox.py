"""Strict, sandboxed Jinja2 with mathematical functions."""

import math
from typing import Any

import jinja2
from jinja2 import nodes
from jinja2.parser import Parser
from jinja2.runtime import Context
from jinja2.sandbox import SandboxedEnvironment

MAX_LENGTH = 50_000_000

_MATHS = ["sqrt", "exp", "log", "log10", "sin", "cos", "tan", "atan2", "radians", "degrees", "pi"]
FUNCTIONS = {name: getattr(math, name) for name in _MATHS} | {"min": min, "max": max, "abs": abs}


class _Parser(Parser):
    def parse_pow(self) -> nodes.Expr:
        """Jinja2 itself reads `-x**2` as `(-x)**2`, and `a**b**c` as `(a**b)**c`."""
        first = self.stream.current
        base = self.parse_unary()
        if not self.stream.skip_if("pow"):
            return base
        if first.type == "sub" and isinstance(base, nodes.Neg):
            power = nodes.Pow(base.node, self.parse_pow(), lineno=first.lineno)
            return nodes.Neg(power, lineno=first.lineno)
        return nodes.Pow(base, self.parse_pow(), lineno=first.lineno)


class Sandbox(SandboxedEnvironment):
    """Takes the options of `jinja2.Environment`. The same input always gives the same result."""

    intercepted_binops = frozenset({"*", "**"})

    def __init__(self, **options: Any) -> None:
        super().__init__(undefined=jinja2.StrictUndefined, loader=jinja2.DictLoader({}), **options)
        self.globals.update(FUNCTIONS)
        del self.filters["random"], self.globals["lipsum"]

    def parse_expression(self, text: str) -> nodes.Expr:
        """For formulas. Templates keep Jinja2's own order, so that no deck changes under way."""
        parser = _Parser(self, text, state="variable")
        expression = parser.parse_expression()
        if not parser.stream.eos:
            parser.fail(f"unexpected '{parser.stream.current.value}'")
        return expression

    def call_binop(self, context: Context, operator: str, left: Any, right: Any) -> Any:
        """Refuses the two operations that can fill the memory in one step."""
        if operator == "**":
            if isinstance(left, int) and isinstance(right, int) and min(abs(left), right) > 1:
                math.pow(left, right)  # overflows at once, where integers would grind on
        else:
            for repeated, count in ((left, right), (right, left)):
                if isinstance(repeated, str | list | tuple) and len(repeated) * count > MAX_LENGTH:
                    raise OverflowError("the repeated value is too long")
        return super().call_binop(context, operator, left, right)
