"""Compiles plain loops with numba, and keeps the machine code between runs.

Importing numba takes about a second and 100 MB, so import a module that uses this only where its
work is needed. Give each function its signature: it is then compiled on import, and no state ever
waits for the compiler. numba notices a change only in a function's own file, so a compiled
function must call no compiled function of another file.
"""

import os
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def compiled(signature: str, **records: Any) -> Callable[[_Function], _Function]:
    """Compiles a function for a numba signature, such as "void(f8[::1], i8)".

    `records` name the NumPy record types that the signature uses: "void(Car[::1])" needs `Car=`.
    """
    types = {name: numba.from_dtype(dtype) for name, dtype in records.items()}

    def compile_now(function: _Function) -> _Function:
        beside = Path(function.__code__.co_filename).with_name("__pycache__")
        if not (numba.config.CACHE_DIR or _is_writable(beside)):
            numba.config.CACHE_DIR = _private_folder()
        dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
        # An image is compiled when it is built, and may be read-only when it runs.
        folder = Path(dispatcher.stats.cache_path)
        for built in beside.glob(f"*.{function.__name__}-*.nb[ic]") if folder != beside else ():
            if not (folder / built.name).exists():
                shutil.copyfile(built, draft := folder / f"{built.name}.{os.getpid()}")
                draft.replace(folder / built.name)
        dispatcher.compile(eval(signature, vars(numba.types) | types))  # as numba reads its own
        dispatcher.disable_compile()
        return cast(_Function, dispatcher)

    return compile_now


def inlined(function: _Function) -> _Function:
    """Marks a helper that compiled functions of the same file call."""
    return cast(
        _Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    )


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def _private_folder() -> str:
    """Returns the user's cache, or a new folder: machine code must not be shared among users."""
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if _is_writable(folder := Path(caches, "brakewatch", "numba")):
        return str(folder)
    return tempfile.mkdtemp(prefix="brakewatch-numba-")
