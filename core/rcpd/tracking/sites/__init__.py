"""Videos at sites: the sites' names, the slots of pairs and totals, and which changes are local."""
