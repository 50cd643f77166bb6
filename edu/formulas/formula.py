"""One number computed from named values, for one run or for arrays of them."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import deepcopy
from functools import cached_property, reduce
from numbers import Real
from typing import Any

import jinja2
import numpy as np
from jinja2 import nodes
from jinja2.visitor import NodeTransformer

from edu.errors import UserError, suggestion
from edu.formulas import curves
from edu.formulas.curves import Curve, CurveError
from edu.formulas.sandbox import FUNCTIONS, Sandbox
from edu.values import OFF, meant

MAX_CHARACTERS = 5000

_SANDBOX = Sandbox()
_TYPESET = str.maketrans("\u2212\u2013\u00d7\u00b7", "--**")
# What stands for the dot of `idle.ISFC` in a compiled name. Typed, it is a multiplication.
_DOT = "\u00b7"
_CALLABLE = [name for name, function in FUNCTIONS.items() if callable(function)]
_CALLABLE += curves.REDUCTIONS
# Jinja2 wants a digit on each side of a decimal point. Quoted words match first, and stay.
_BARE_POINT = re.compile(r"""("[^"]*"|'[^']*')|(?<![\w.])(?:\.\d+|\d+\.(?!\d))""")


class NoValue(UserError):
    """A formula cannot be computed from these values. The message says why."""


class Formula:
    """An expression as in a template's placeholder, without the braces.

    >>> merit = Formula("100 / (soot**2 + max(NO - 7, 0))")
    >>> merit.names, merit.value({"soot": 2, "NO": 8})
    (('soot', 'NO'), 20.0)
    """

    def __init__(self, text: str) -> None:
        self.text = text.translate(_TYPESET).strip()
        tree = self._parse()
        parts = [tree, *tree.find_all(nodes.Node)]
        called = [part.node for part in parts if isinstance(part, nodes.Call)]
        for function in called:
            name = getattr(function, "name", getattr(function, "attr", "?")).split(_DOT)[-1]
            if not isinstance(function, nodes.Name) or function.name not in _CALLABLE:
                raise self._refusal(f"there is no function '{name}'. {suggestion(name, _CALLABLE)}")
        if any(isinstance(part, nodes.Getattr) for part in parts):
            raise self._refusal("a name has no dot, but the one after an operating point's name.")
        used = [
            part.name.replace(_DOT, ".")
            for part in parts
            if isinstance(part, nodes.Name) and not any(part is function for function in called)
        ]
        self.names = tuple(name for name in dict.fromkeys(used) if name != "pi")
        self.reduces = any(getattr(each, "name", "") in curves.REDUCTIONS for each in called)
        try:
            self._compute = _compile(tree)
        except (jinja2.TemplateSyntaxError, SyntaxError, RecursionError) as error:
            raise self._refusal(f"{str(error).rstrip('.')}.") from None

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return Formula, (self.text,)

    def value(self, known: Mapping[str, Any]) -> float:
        """A finite number, or else `NoValue`. None and NaN count as missing."""
        given = {name: _plain(known.get(name)) for name in (*self.names, "pi")}
        given = {name: value for name, value in given.items() if value is not None}
        try:
            if self.reduces or any(isinstance(each, Curve) for each in given.values()):
                result = self._of_arrays(given)
                result = result[()] if isinstance(result, np.ndarray) else result
            else:
                result = self._compute(_undotted(given))
            if isinstance(result, jinja2.Undefined):
                str(result)  # a missing name raises here
                cause = "no branch applies"
            elif isinstance(result, complex):
                cause = "it takes a root of a negative number"
            elif isinstance(result, Curve):
                cause = "it gives a curve. Reduce that to a number, as with rms(...)"
            elif not isinstance(result, Real):
                cause = f"it gives {result!r:.40}, not a number"
            elif math.isfinite(result):
                return float(result)
            else:
                cause = "it overflows" if math.isinf(result) else "it is not a number"
        except CurveError as error:
            raise NoValue(f"{self.text} has no value: {error}") from None
        except Exception as error:  # an expression can raise anything
            if missing := re.fullmatch(r"'([\w.]+)' is undefined", str(error).replace(_DOT, ".")):
                raise NoValue(f"{self.text} needs {missing[1]}, which has no value") from None
            cause = _cause(error)
        shown = ", ".join(f"{name} = {_shown(value)}" for name, value in given.items())
        raise NoValue(f"{self.text} has no value{f' at {shown}' if shown else ''}: {cause}")

    def _of_arrays(self, given: Mapping[str, Any]) -> Any:
        with np.errstate(all="ignore"):
            return self._compute_arrays(_array_functions() | _undotted(given))

    def values(self, known: Mapping[str, Any]) -> Any:
        """A float array of the shape that the used arrays broadcast to; NaN where there is none."""
        for name in self.names:
            if name not in known:
                raise NoValue(f"{self.text} needs {name}. {suggestion(name, known)}")
        names = [name for name in (*self.names, "pi") if name in known]
        if any(isinstance(known[name], Curve) for name in names):
            found = self._of_arrays({name: known[name] for name in names})
            return np.where(np.isfinite(found), found, np.nan)
        arrays = [np.asarray(known[name]) for name in names]
        arrays = [each.astype(float) if each.dtype.kind in "biuf" else each for each in arrays]
        result = np.empty(np.broadcast_shapes(*(each.shape for each in arrays)))
        try:
            found = self._of_arrays(dict(zip(names, arrays, strict=True)))
            result[...] = np.asarray(found).astype(float, casting="safe")
        except Exception:  # filters, lists and the like take one value at a time
            rows = np.broadcast_arrays(result, *arrays)[1:]
            for index in np.ndindex(result.shape):
                try:
                    row = {name: each[index] for name, each in zip(names, rows, strict=True)}
                    result[index] = self.value(row)
                except NoValue:
                    result[index] = np.nan
        return np.where(np.isfinite(result), result, np.nan)

    def compared(self, known: Mapping[str, Any]) -> list[tuple[Curve, Curve]]:
        """Each simulated curve, as the formula scales it, with the measured one that it meets."""
        found = []
        for node in nodes.Output([self._parse()]).find_all((nodes.Sub, nodes.Div)):
            given = _array_functions() | _undotted(known)
            with suppress(Exception):  # such a formula has no value, and says why elsewhere
                sides = [
                    _compile(_Elementwise().visit(deepcopy(x)))(given)
                    for x in node.iter_child_nodes()
                ]
                simulated, measured = sorted(sides, key=lambda side: side.is_measured)
                if measured.is_measured and not simulated.is_measured:
                    found.append((simulated.at(measured), measured))
        return found

    @cached_property
    def takes_arrays(self) -> bool:
        """Whether `values` works on whole arrays, and not on one value at a time."""
        tree = nodes.Output([self._parse()])
        slow = nodes.Filter, nodes.Test, nodes.Getitem, nodes.Concat, nodes.List, nodes.Tuple
        is_member = any(operand.op in ("in", "notin") for operand in tree.find_all(nodes.Operand))
        return not (is_member or any(True for _ in tree.find_all(slow)))

    @cached_property
    def _compute_arrays(self) -> Callable[[Mapping[str, Any]], Any]:
        return _compile(_Elementwise().visit(self._parse()))

    def _parse(self) -> nodes.Expr:
        if not 0 < len(self.text) <= MAX_CHARACTERS:
            raise UserError(f"A formula must have 1 to {MAX_CHARACTERS} characters.")
        source = _BARE_POINT.sub(lambda found: found[1] or repr(float(found[0])), self.text)
        try:
            tree: nodes.Expr = _Dotted().visit(_SANDBOX.parse_expression(source))
            return tree
        except RecursionError:
            raise self._refusal("its brackets nest too deeply. Split it in two.") from None
        except jinja2.TemplateSyntaxError as error:
            mend = "Write it as in 100 / (soot**2 + max(NO - 7, 0))."
            if "^" in self.text:
                mend = "Write a power as x**2."
            elif "{{" in self.text:
                mend = "Leave out the braces."
            cause = str(error.message).replace("end of template", "end").rstrip(".")
            raise self._refusal(f"{cause}. {mend}") from None

    def _refusal(self, cause: str) -> UserError:
        return UserError(f"The formula '{self.text:.200}' cannot be read: {cause}")


def _compile(tree: nodes.Expr) -> Callable[[Mapping[str, Any]], Any]:
    body = nodes.Template([nodes.Assign(nodes.Name("result", "store"), tree)])
    template = _SANDBOX.from_string(body.set_lineno(1).set_environment(_SANDBOX))  # type: ignore[arg-type]
    return jinja2.environment.TemplateExpression(template, undefined_to_none=False)


def _plain(value: Any) -> Any:
    """NumPy's numbers would divide by zero without a word."""
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else meant(value)


def _shown(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _cause(error: Exception) -> str:
    if isinstance(error, ZeroDivisionError):
        return "it divides by zero"
    if isinstance(error, OverflowError):
        return "it overflows"
    if isinstance(error, ValueError):
        return "it takes a root or logarithm of a number that has none"
    return str(error)


def _undotted(named: Mapping[str, Any]) -> dict[str, Any]:
    return {name.replace(".", _DOT): value for name, value in named.items()}


class _Dotted(NodeTransformer):
    """`idle.ISFC` is one name, and no attribute."""

    def visit_Getattr(self, node: nodes.Getattr) -> nodes.Node:
        if not isinstance(node.node, nodes.Name) or node.attr.startswith("_"):
            return node
        return nodes.Name(f"{node.node.name}{_DOT}{node.attr}", "load")


class _Elementwise(NodeTransformer):
    """Choices and comparisons, which Python makes for a whole array, become calls."""

    def visit_Call(self, node: nodes.Call) -> nodes.Node:
        """An output may be called `mean` too."""
        if (name := getattr(node.node, "name", "")) in curves.REDUCTIONS:
            return self._call(f"{name}()", *node.args)
        return self.generic_visit(node)

    def visit_CondExpr(self, node: nodes.CondExpr) -> nodes.Node:
        return self._call("?", node.test, node.expr1, node.expr2 or nodes.Const(None))

    def visit_And(self, node: nodes.And) -> nodes.Node:
        return self._call("&", node.left, node.right)

    def visit_Or(self, node: nodes.Or) -> nodes.Node:
        return self._call("|", node.left, node.right)

    def visit_Not(self, node: nodes.Not) -> nodes.Node:
        return self._call("?", node.node, nodes.Const(0.0), nodes.Const(1.0))

    def visit_Compare(self, node: nodes.Compare) -> nodes.Node:
        sides = [node.expr, *(operand.expr for operand in node.ops)]
        return self._call("<", nodes.Const(tuple(operand.op for operand in node.ops)), *sides)

    def visit_Filter(self, node: nodes.Filter) -> nodes.Node:
        raise TypeError("a filter such as `max` or `sum` would run along the array")

    visit_Test = visit_Getitem = visit_Concat = visit_Filter  # type: ignore[assignment]

    def _call(self, sign: str, *arguments: nodes.Expr) -> nodes.Node:
        # No user's name can be a sign.
        function = nodes.Getitem(nodes.ContextReference(), nodes.Const(sign), "load")
        return nodes.Call(function, [self.visit(each) for each in arguments], [], None, None)


def _array_functions() -> dict[str, Any]:
    comparisons = {"eq": np.equal, "ne": np.not_equal, "lt": np.less, "lteq": np.less_equal}
    comparisons |= {"gt": np.greater, "gteq": np.greater_equal}

    def choose(test: Any, yes: Any, no: Any) -> Any:
        if np.asarray(test).dtype.kind == "U":
            test = ~np.isin(test, OFF)
        return np.where(np.isnan(test), np.nan, np.where(test, yes, no))

    def compare(operators: tuple[str, ...], *sides: Any) -> Any:
        holds: Any = 1.0
        for operator, left, right in zip(operators, sides, sides[1:], strict=False):
            missing = (left != left) | (right != right)
            pair = np.where(missing, np.nan, comparisons[operator](left, right))
            holds = choose(holds, pair, 0.0)
        return holds

    def extreme(pick: Any) -> Any:
        def of(*values: Any) -> Any:
            return reduce(pick, values) if values[1:] else curves.extreme(values[0], pick.reduce)

        return of

    def unary(function: Any) -> Any:  # a second argument would be written to
        return lambda x: function(x)

    same = ["sqrt", "exp", "log10", "sin", "cos", "tan", "radians", "degrees", "abs"]
    return {name: unary(getattr(np, name)) for name in same} | {
        "log": lambda x, base=math.e: np.log(x) / np.log(base),
        "atan2": lambda y, x: np.arctan2(y, x),
        "min": extreme(np.minimum),
        "max": extreme(np.maximum),
        "?": choose,
        **{f"{name}()": function for name, function in curves.REDUCTIONS.items()},
        "&": lambda left, right: choose(left, right, left),
        "|": lambda left, right: choose(left, left, right),
        "<": compare,
    }
