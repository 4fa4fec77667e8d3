"""What an operator asks of a running app: its health, and its dead letters."""
