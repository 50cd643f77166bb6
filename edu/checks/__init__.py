"""Finding what would fail before any CPU hour is spent."""
