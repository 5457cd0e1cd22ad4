"""Numba kernels: compiled on first use and cached on disk, so that importing them costs nothing."""

import functools
import importlib
import inspect
import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

ENABLED = os.environ.get("DIS_ENV_KERNELS") != "0"
"""Whether a function that has both a kernel and plain NumPy code uses its kernel."""
LANES = 16
"""The length of the rows that `rows_of` gives."""


def takes(array: object) -> bool:
    """Whether a kernel should work on this array, and not the plain code."""
    return ENABLED and type(array) is np.ndarray


def stacked(array: Any, axes: int) -> Any:
    """An array with one batch axis before its last `axes`, in the one layout that is compiled."""
    stack = np.ascontiguousarray(array).reshape(-1, *array.shape[-axes:])
    stack.flags.writeable = False
    return stack


def rows_of(array: Any) -> Any:
    """A contiguous array of floats, (..., `LANES`), in which a kernel takes each row as one number.

    List this among the kernel's helpers. `simd` has the functions that then work on a row.
    """
    return array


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

    def run(self, *arguments: Any) -> Any:
        try:
            return self._compiled(*arguments)
        except SystemError as error:  # how Numba passes on a Ctrl-C that came while it returned
            cause = error.__cause__
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if isinstance(cause, KeyboardInterrupt):
                raise cause from None
            raise

    @functools.cached_property
    def _compiled(self) -> Any:
        import numba
        from numba.extending import register_jitable

        options = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": self.allocates}
        sources: list[Any] = list(self.helpers)
        for helper in self.helpers:
            if helper is rows_of:
                sources.append(importlib.import_module("dis_env._utils.simd"))
            else:
                register_jitable(no_cpython_wrapper=True, **options)(helper)
        # Numba's cache watches the kernel's own file alone, so its name tells of the other files.
        files = set(map(inspect.getfile, sources)) - {inspect.getfile(self.function)}
        marks = "".join(f"_{zlib.crc32(Path(file).read_bytes()):x}" for file in sorted(files))
        self.function.__qualname__ = self.function.__name__ + marks
        return numba.njit(self.function, cache=True, nogil=True, **options)


def kernel(
    *helpers: Callable[..., Any], allocates: bool = False
) -> Callable[[Callable[..., Any]], Kernel]:
    """Make a function a kernel. One that makes, reshapes or returns arrays needs `allocates`."""
    return lambda function: Kernel(function, helpers, allocates)
