"""A campaign's folder: the facts in it, and the runs that they add up to."""
