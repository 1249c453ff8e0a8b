"""The precision that a device computes fastest in."""

import torch


def native_precision(device: torch.device | str) -> str:
    """bfloat16 autocast where the hardware has it; emulated, it is several times slower than float32."""
    device = torch.device(device)
    if device.type == "cuda":
        native = bool(torch.version.hip) or torch.cuda.get_device_properties(device).major >= 8
    else:
        native = device.type == "cpu" and torch.cpu._is_avx512_bf16_supported()
    return "bf16-mixed" if native else "32-true"


def lower_precision(device: torch.device) -> torch.autocast:
    """Autocast for fast prediction. bfloat16 cannot overflow, but GPUs before Ampere only emulate it."""
    native = native_precision(device) == "bf16-mixed"
    if device.type == "cuda":
        return torch.autocast("cuda", torch.bfloat16 if native else torch.float16)
    return torch.autocast("cpu", torch.bfloat16, enabled=native)
