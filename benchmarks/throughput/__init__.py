"""Views a second: one worker beside its peers, on the same topic in the same run."""
