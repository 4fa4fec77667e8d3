"""Change points and dead letters as messages, tables and plots."""
