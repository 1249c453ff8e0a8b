"""Choices that depend on the machine."""

from contextlib import AbstractContextManager, nullcontext

import torch
from torch.nn.attention import SDPBackend, sdpa_kernel


def training_attention(device: torch.device) -> AbstractContextManager[object]:
    """Attention by plain matrix products, where the fused kernel's backward pass does not serve.

    CUDA's is deterministic only if torch is strict, and not if it is asked merely to warn.
    The CPU's takes two to five times as long as the products on rows as short as sentences.
    """
    lenient = torch.get_deterministic_debug_mode() == 1
    plain = device.type == "cpu" or (lenient and device.type == "cuda")
    return sdpa_kernel(SDPBackend.MATH) if plain else nullcontext()
