"""Real-time change-point detection for view counts."""
