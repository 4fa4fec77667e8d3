"""Each kind of file, as a source of columns."""
