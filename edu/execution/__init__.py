"""One case's life: its attempts, how they ended, what comes next, and the brakes."""
