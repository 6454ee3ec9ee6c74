"""Gives memory that has been freed back to the host."""

import ctypes


def give_back() -> None:
    """glibc keeps freed buffers in the arena of each thread, and every change of a link has new threads."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(ctypes.c_size_t(0))
