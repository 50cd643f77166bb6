"""The long tables of numbers that solvers write, as arrays. Unlike its parent, it loads NumPy."""

from edu.tables.series.joining import read_series
from edu.tables.series.scanning import read_pieces
from edu.tables.series.series import NotFiniteError, Series

__all__ = ["NotFiniteError", "Series", "read_pieces", "read_series"]
