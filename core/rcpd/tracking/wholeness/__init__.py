"""Whether an interval is whole, or the feed lacks views in it: at one site, or at all."""
