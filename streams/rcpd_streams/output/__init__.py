"""Results for people and programs: printed records and plots."""
