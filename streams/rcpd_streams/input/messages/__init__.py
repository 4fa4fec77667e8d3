"""Views as a topic's messages spell them."""
