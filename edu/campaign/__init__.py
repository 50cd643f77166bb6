"""A campaign: its configuration, and its folder."""
