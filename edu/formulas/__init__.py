"""Expressions that users write: one sandbox for the templates' placeholders and for formulas."""

from edu.formulas.formula import Formula, NoValue

__all__ = ["Formula", "NoValue"]
