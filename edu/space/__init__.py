"""The parameters, their constraints and designs. Nothing here knows of results."""
