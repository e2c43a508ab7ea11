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


def group_sums(groups: NDArray[np.integer], values: NDArray[Any], count: int = 0) -> Floats:
    """Return the sum of the values in each group. `bincount` alone gives integers where there are no values."""
    return np.bincount(groups, values, count).astype(float, copy=False)


def flagged_sums(flags: Flags, values: Floats) -> Floats:
    """Return `flags @ values`, without a float for every flag."""
    return np.einsum("ij,j->i", flags, values)


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, without the GIL so that blocks of samples run on threads."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the install nor the home folder is writable, so nothing can be cached.
        return numba.njit(**options)(function)


def inner_kernel(function: Function) -> Function:
    """Compile a kernel that allocates nothing, which takes several times less time.

    Without reference counts, threads also do not contend for shared arrays.
    """
    return kernel(function, _nrt=False)


def kernel_step(function: Function) -> Function:
    """Compile a step that allocates nothing and that only kernels call, so that it needs no way in from Python."""
    return kernel(function, _nrt=False, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """Compile a step into its callers, where passing its many arrays would cost more than its work."""
    return kernel(function, _nrt=False, forceinline=True)
