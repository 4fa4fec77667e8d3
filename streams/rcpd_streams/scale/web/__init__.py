"""The scaler's web port."""
