"""What workers and the scaler would have done on a file, beside other ways to size caches."""
