"""What the workflow's rules do, one module for each."""
