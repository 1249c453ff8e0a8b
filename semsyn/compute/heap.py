"""Keeping the heap small. Batches of ever new shapes leave holes that glibc would keep."""

import ctypes
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch


def trim_heap() -> None:
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


@contextmanager
def without_onednn() -> Iterator[None]:
    """For inference in float32 where MKL multiplies, so that oneDNN would serve only GELU and gain little.

    It caches a kernel for each of up to 1,024 shapes. Those pin the holes, and the heap grows by 600 MB.
    """
    backends: Any = torch.backends
    needed = torch.is_grad_enabled() or torch.is_autocast_enabled("cpu") or not backends.mkl.is_available()
    if needed or not backends.mkldnn.enabled:
        yield
        return
    backends.mkldnn.enabled = False
    try:
        yield
    finally:
        backends.mkldnn.enabled = True
