"""The demand rule: from the views to plan for to a number of caches."""
