"""What is wanted, as functions of arrays, which judge a finished run and a model's draws alike."""
