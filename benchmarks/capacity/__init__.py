"""What one worker can hold, how soon it answers, and whether it stays bounded."""
