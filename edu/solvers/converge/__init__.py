"""The CONVERGE solver: its decks, outputs and restarts."""
