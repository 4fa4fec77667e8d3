"""Keeps the map of a load balancer in line with the routes that a scaler serves."""
