"""The bytes on the three topics."""
