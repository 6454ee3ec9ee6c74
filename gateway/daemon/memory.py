"""Gives memory that has been freed back to the host."""

import ctypes

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)


def give_back() -> None:
    """glibc keeps freed buffers in the arena of each thread, and every change of a link has new threads."""
    if _trim:
        _trim(ctypes.c_size_t(0))
