"""Numba kernels: compiled on first use and cached on disk, so that importing them costs nothing."""

import contextlib
import functools
import inspect
import os
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from dis_env.checks import InputError

ENABLED = os.environ.get("DIS_ENV_KERNELS") != "0"
"""Whether a function that has both a kernel and plain NumPy code uses its kernel."""
_WAITING = "dis-env is compiling its kernels, which takes some seconds at their first use."
_PACKAGE = "dis_env."


def takes(array: object) -> bool:
    """Whether a kernel should work on this array, and not the plain code."""
    return ENABLED and type(array) is np.ndarray


def stacked(array: Any, axes: int) -> Any:
    """An array with one batch axis before its last `axes`, in the one layout that is compiled."""
    stack = np.ascontiguousarray(array).reshape(-1, *array.shape[-axes:])
    stack.flags.writeable = False
    return stack


class Kernel:
    """A function for Numba. Kernels may call the functions in `helpers`, but not each other.

    There is no fast-math, so a block's result never depends on its place in a batch. One that only
    fills arrays that it is given needs no reference counts, and is quicker to compile and to call.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        helpers: tuple[Callable[..., Any], ...],
        allocates: bool = False,
    ) -> None:
        self.function, self.helpers, self.allocates = function, helpers, allocates
        self._plain = False
        """Whether to do without the cache and Numba's undocumented options, which have failed."""

    def run(self, *arguments: Any) -> Any:
        compiled = self._compiled
        try:
            return compiled(*arguments)
        except SystemError as error:  # how Numba passes on a Ctrl-C that came while it returned
            cause = error.__cause__
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if isinstance(cause, KeyboardInterrupt):
                raise cause from None
            raise
        except Exception as error:
            if self._plain or isinstance(error, MemoryError):
                raise
        # Numba reads its cache and its options before the kernel runs, so nothing has changed yet.
        with contextlib.suppress(Exception):
            compiled._cache.flush()  # a damaged index is emptied, for the next process
        self._plain = True
        vars(self).pop("_compiled", None)
        return self.run(*arguments)

    @functools.cached_property
    def _compiled(self) -> Any:
        try:
            import numba
            from numba.extending import register_jitable
        except Exception as error:
            raise InputError(
                f"Numba, which dis-env needs, cannot be imported ({type(error).__name__}: "
                f"{error}); "
                "run `pip install --upgrade numba`."
            ) from error
        _listen_for_compiling()
        options: dict[str, Any] = {"error_model": "numpy"}
        inner: dict[str, Any] = {}
        if not self._plain:
            options |= {"no_cfunc_wrapper": True, "_nrt": self.allocates}
            inner["no_cpython_wrapper"] = True
        for helper in self.helpers:
            register_jitable(**options, **inner)(helper)
        # Numba's cache watches the kernel's own file alone, so its name tells of the other files.
        files = {inspect.getfile(h) for h in self.helpers} - {inspect.getfile(self.function)}
        marks = "".join(f"_{zlib.crc32(Path(file).read_bytes()):x}" for file in sorted(files))
        self.function.__qualname__ = self.function.__name__ + marks
        try:
            return numba.njit(self.function, cache=not self._plain, nogil=True, **options)
        except RuntimeError:  # there is nowhere to write the cache
            return numba.njit(self.function, nogil=True, **options)


def kernel(
    *helpers: Callable[..., Any], allocates: bool = False
) -> Callable[[Callable[..., Any]], Kernel]:
    """Make a function a kernel. One that makes, reshapes or returns arrays needs `allocates`."""
    return lambda function: Kernel(function, helpers, allocates)


@functools.cache
def _listen_for_compiling() -> None:
    """Tell a terminal, once in a process, that it is waiting for the compiler."""
    from numba.core import event

    class Notice(event.Listener):  # type: ignore[misc]
        given = False

        def on_start(self, compiling: Any) -> None:
            function = getattr(compiling.data["dispatcher"], "py_func", None)  # it may be anyone's
            ours = str(getattr(function, "__module__", "")).startswith(_PACKAGE)
            if ours and not self.given and sys.stderr is not None and sys.stderr.isatty():
                self.given = True
                print(_WAITING, file=sys.stderr, flush=True)

        def on_end(self, compiling: Any) -> None:
            pass

    event.register("numba:compile", Notice())
