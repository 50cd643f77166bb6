"""Expressions that users write: one sandbox for the templates' placeholders and for formulas."""

from edu.formulas.curves import Curve
from edu.formulas.formula import Formula, NoValue

__all__ = ["Curve", "Formula", "NoValue"]
