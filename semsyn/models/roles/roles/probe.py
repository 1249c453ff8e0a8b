"""Evidence from context: a linear probe of a frozen encoder, which each sweep's posterior teaches."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from semsyn.models.roles.arguments import Occurrence
from semsyn.nn import Encoder
from semsyn.nn.scorers import zero_linear
from semsyn.nn.word_vectors import vector_size, word_vectors

_BATCH, _RATE, _DECAY = 256, 3e-3, 10.0
_SENTENCES_AT_ONCE = 2000


class RoleProbe(nn.Module):
    """Logistic regression from the vectors of an argument's filler and of its predicate to its role."""

    mean: Tensor
    deviation: Tensor

    def __init__(self, encoder: Encoder, roles: int) -> None:
        super().__init__()
        self.encoder, size = encoder.requires_grad_(False), 2 * vector_size(encoder)
        self.linear = zero_linear(size, roles)
        self.register_buffer("mean", torch.zeros(size))
        self.register_buffer("deviation", torch.ones(size))

    def vectors(self, found: Sequence[Occurrence], training: bool = False) -> Tensor:
        """[argument, size], on the CPU. At least one occurrence has an argument."""
        rows: list[Tensor] = []
        for start in range(0, len(found), _SENTENCES_AT_ONCE):
            chunk = [each for each in found[start : start + _SENTENCES_AT_ONCE] if each.slots]
            texts = list(dict.fromkeys(each.forms for each in chunk))
            words = dict(zip(texts, word_vectors(self.encoder, texts, coarse=training), strict=True))
            for each in chunk:
                places = torch.tensor([[slot.lexical_head, each.predicate] for slot in each.slots])
                rows.append(words[each.forms][places - 1].flatten(1))
        return torch.cat(rows)

    def forward(self, vectors: Tensor) -> Tensor:
        return self.linear((vectors.to(self.mean) - self.mean) / self.deviation)

    @torch.no_grad()
    def weights(self, vectors: Tensor, power: float) -> np.ndarray:
        """[argument, role]: its probabilities, raised to a power."""
        scores = torch.cat([self(each) for each in vectors.split(16 * _BATCH)])
        return (power * scores).softmax(1).clamp_min(1e-9).numpy(force=True)

    def learn(self, vectors: Tensor, shares: np.ndarray, random: np.random.Generator) -> None:
        """One pass over the arguments, towards their posterior `shares`."""
        if not self.linear.weight.any():
            deviation, mean = torch.std_mean(vectors.float(), 0, correction=0)
            self.mean.copy_(mean)
            self.deviation.copy_(deviation.clamp_min(1e-3))
        batches = torch.from_numpy(random.permutation(len(vectors))).split(_BATCH)
        optimizer = torch.optim.AdamW(self.linear.parameters(), _RATE, weight_decay=_DECAY)
        schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.0, len(batches))
        for batch in batches:
            with torch.enable_grad():
                cross_entropy(self(vectors[batch]), torch.from_numpy(shares)[batch].to(self.mean)).backward()
            optimizer.step()
            optimizer.zero_grad()
            schedule.step()
