"""A campaign: its configuration, its folder, and the steps that fill the folder."""
