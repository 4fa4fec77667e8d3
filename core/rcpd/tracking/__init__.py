"""From views to change points for one partition or file: the time rules, the counting and the bounded state."""
