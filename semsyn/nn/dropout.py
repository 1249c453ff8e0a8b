"""Dropout that is cheap on a CPU."""

import torch
from torch import Tensor, nn

_LEVELS = 2**16


class Dropout(nn.Dropout):
    """Cuts each 64-bit random number into four.

    On a CPU, torch may spend a whole one on every element, and on one thread. The rate is rounded down to
    a multiple of 2⁻¹⁶.
    """

    def forward(self, input: Tensor) -> Tensor:
        dropped = int(self.p * _LEVELS)
        if not (self.training and input.is_cpu and 0 < dropped < _LEVELS):
            return super().forward(input)
        bits = torch.empty(-(-input.numel() // 4), dtype=torch.int64).random_(-(2**63), None)
        draws = bits.view(torch.int16)[: input.numel()].view(input.shape)
        kept = draws.ge_(dropped - _LEVELS // 2).to(input.dtype)
        return input * kept.mul_(_LEVELS / (_LEVELS - dropped))


def replace_dropouts(network: nn.Module, rate: float | None = None) -> None:
    """Each keeps its own rate, unless one is given for all. One that is off stays off."""
    for parent in list(network.modules()):
        for name, child in parent.named_children():
            if type(child) is nn.Dropout:
                own = rate if child.p and rate is not None else child.p
                parent.add_module(name, Dropout(own).train(child.training))
