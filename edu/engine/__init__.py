"""What an engine cycle gave, from arrays: the same numbers whichever solver made them."""
