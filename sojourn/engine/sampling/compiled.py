"""The one place that sets how numba compiles, and where it keeps the result."""

from collections.abc import Callable
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])

_HERE = Path(__file__).parent

# Without numba's runtime a loop cannot allocate, and pays nothing to count references to the
# arrays it hands to helpers. Callers bring the working space.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}


def helper(function: Function) -> Function:
    """Compile a small function into each kernel that calls it."""

    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a loop that Python calls, and cache it on disk if any folder is writable."""
    configured = numba.config.CACHE_DIR
    fingerprint = _fingerprint(Path(function.__code__.co_filename).parent)
    numba.config.CACHE_DIR = str(Path(configured or _HERE / "__pycache__") / fingerprint)
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = configured


@cache
def _fingerprint(folder: Path) -> str:
    """A hash of the sources in `folder` and in this package, which hold a kernel's helpers.

    It names the cache, because numba itself notices edits only to the kernel's own file.
    """
    sources = sorted({*_HERE.glob("*.py"), *folder.glob("*.py")})
    return sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:16]
