"""What reaches the user's terminal, and in which characters."""
