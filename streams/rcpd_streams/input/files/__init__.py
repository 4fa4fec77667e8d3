"""Files of views: bytes, then text, then columns of text, then checked views in time order."""
