"""How many views to plan for, for each video that is popular enough to matter."""
