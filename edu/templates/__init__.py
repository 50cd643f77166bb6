"""A solver's input files with placeholders, rendered once for each case."""
