"""The default preset's compiled steps. Importing numba takes a second, so only `advance` is asked for, and late."""
