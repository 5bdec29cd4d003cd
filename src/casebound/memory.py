"""Tells a lack of memory from a mistake in the input, however a library has reported it."""

import errno

CURE = "Close other programs or use a machine with more memory, and run again"

# What libraries say when they pass on only the text of the error, or have no exception for it.
_SIGNS = (
    "MemoryError",  # formulaic
    "Unable to allocate",  # numpy and ReadStat
    "Cannot allocate memory",  # the system
    "std::bad_alloc",  # Arrow
    "Failed to launch worker thread",  # Arrow, without room for a stack
    "can't start new thread",  # Python, likewise
    "failed to map segment from shared object",  # a late import
)


def memory_ran_out(error: BaseException | None) -> bool:
    """Searches the error and its causes. Even `raise … from None` keeps the error that was being handled."""
    while error is not None:
        if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
            return True
        if any(sign in str(error) for sign in _SIGNS):
            return True
        error = error.__cause__ or error.__context__
    return False
