"""Gives memory that has been freed back to the host."""

import ctypes

_libc = ctypes.CDLL(None)
_M_ARENA_MAX = -8


def use_one_arena() -> None:
    """For a process of ours whose links will change, before it has threads.

    Every change brings new threads, which spread over glibc's arenas. `give_back` cannot reach the free end
    of any arena but the first, so each would come to keep the most that it ever held.
    """
    if hasattr(_libc, "malloc_trim"):
        _libc.mallopt(_M_ARENA_MAX, 1)


def give_back() -> None:
    """glibc would keep the buffers of a link that has closed."""
    if hasattr(_libc, "malloc_trim"):
        _libc.malloc_trim(ctypes.c_size_t(0))
