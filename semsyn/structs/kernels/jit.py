"""The one way CPU kernels are compiled, and the way tensors reach them."""

import zlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from torch import Tensor

# Lets sums vectorise and fuse, but unlike fastmath=True keeps the meaning of inf and NaN.
REORDER = {"reassoc", "contract"}
_NEVER_COMPILED = ("triton_", "reference", "dispatch", "self_check")


def jit(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit` without the GIL or checks for division by zero, cached on disk where that is possible."""
    if function is None:
        return partial(jit, **options)
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    try:
        kernel = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return numba.njit(**options)(function)
    # numba renews a cached function when its own file changes, but not when a callee's does: an upgrade
    # would go on running old code. It does discard a cache that bears another version.
    if index := getattr(getattr(kernel, "_cache", None), "_cache_file", None):
        index._version = f"{numba.__version__} {_digest_of_kernels()}{_digest_of_family(function.__module__)}"
    return kernel


@cache
def _digest_of_kernels() -> int:
    paths = sorted(Path(__file__).parent.rglob("*.py"))
    return zlib.crc32(
        b"".join(path.read_bytes() for path in paths if not path.name.startswith(_NEVER_COMPILED))
    )


def _digest_of_family(module: str) -> str:
    """A model's kernels may call those of other files in its family's folder."""
    _, *place = module.split(".")
    return _digest_of_compiled(*place[:2]) if place[:1] == ["models"] else ""


@cache
def _digest_of_compiled(*folder: str) -> str:
    sources = map(Path.read_bytes, sorted(Path(__file__).parents[2].joinpath(*folder).rglob("*.py")))
    return f" {zlib.crc32(b''.join(source for source in sources if b'kernels.jit' in source))}"


# For a function that only kernels call and that allocates nothing: without a Python entry point and
# reference counts it compiles in about half the time.
inner = jit(no_cpython_wrapper=True, _nrt=False)


def as_array(tensor: Tensor, dtype: type | None = None) -> np.ndarray:
    """A C-contiguous array, so that one compiled signature serves all strides. It may share memory."""
    return np.ascontiguousarray(tensor.numpy(force=True), dtype)
