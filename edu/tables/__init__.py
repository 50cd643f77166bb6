"""Tables that people open and save in spreadsheets."""

from edu.tables.writing import csv_text, write_csv

__all__ = ["csv_text", "write_csv"]
