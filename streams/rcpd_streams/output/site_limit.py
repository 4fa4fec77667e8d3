"""What to say of a field that has too many values to be the site."""

from rcpd.tracking.sites.names import MAX_SITES


def overflow_warning(records: int) -> str:
    return (
        f"--site-field has more than {MAX_SITES:,} values, which is the limit, so {records:,} records at the others "
        "count for the network only: name another field, or join its values with --site-pattern"
    )
