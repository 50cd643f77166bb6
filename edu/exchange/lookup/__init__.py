"""Looking settings up: the best simulated runs, and the table for a controller."""
