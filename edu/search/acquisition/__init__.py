"""What a run would be worth, where one may go, and the maximizer."""
