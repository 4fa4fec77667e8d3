"""How glibc's allocator treats the worker's large buffers. With another C library, nothing is changed."""

import ctypes

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h
_LARGEST_REUSED, _KEPT_FREE = 32 * 2**20, 128 * 2**20


def reuse_large_buffers() -> None:
    """Fresh pages for each fetch and its copies would cost nearly as much as reading the messages in it."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED)
        mallopt(_M_TRIM_THRESHOLD, _KEPT_FREE)


def return_free_memory() -> None:
    """Or the holes that those buffers leave would make memory creep up."""
    if malloc_trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        malloc_trim(0)
