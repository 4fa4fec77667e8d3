"""A seeded run of faults against real workers, whose output must equal that of a run with none."""
