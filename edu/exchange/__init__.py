"""Tables in and out: import, ask and tell, lookup."""
