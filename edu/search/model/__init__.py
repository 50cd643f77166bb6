"""Models of one output or formula. Nothing here knows what is wanted of it."""
