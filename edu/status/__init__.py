"""A campaign's state, for people and for programs."""
