"""A setting for each condition: rating settings, choosing them, and the table that results."""
