"""Array types, and the one way in which kernels are compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, without the GIL so that blocks of samples run on threads."""
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    except RuntimeError:
        # Neither the install nor the home folder is writable, so nothing can be cached.
        return numba.njit(nogil=True, error_model="numpy", **options)(function)


def inner_kernel(function: Function) -> Function:
    """For a step that allocates nothing. Without reference counts, threads do not contend for shared arrays."""
    return kernel(function, _nrt=False)
