"""Running totals, as polls of a view counter give them."""
