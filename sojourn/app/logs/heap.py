"""Giving freed memory back to the system."""

import ctypes
import sys


def release_heap() -> None:
    """glibc keeps the pages of small objects that were freed, unless it is asked."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
