"""Tables that people open and save in spreadsheets."""

from edu.tables.reading import MissingColumnsError, Row, Table, read_table
from edu.tables.writing import csv_text, write_csv

__all__ = ["MissingColumnsError", "Row", "Table", "csv_text", "read_table", "write_csv"]
