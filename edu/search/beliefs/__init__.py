"""What the runs say of a goal: which are believed, and a posterior for all that the goal uses."""
