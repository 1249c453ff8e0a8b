"""Word vectors from characters."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from semsyn.nn.encoder import Forms
from semsyn.nn.padding import padded

_PADDING, _EDGE, _FIRST_CHARACTER = 0, 1, 2
_BUCKETS = 4093  # code points are folded onto this many rows, so that no script needs a vocabulary
_KEPT_AT_EACH_END = 8
_WIDTH = 4


class Spelling(nn.Module):
    """A max-pooled convolution over a word's first and last characters, run once per distinct word."""

    def __init__(self, size: int, character_size: int = 32) -> None:
        super().__init__()
        self.characters = nn.Embedding(_FIRST_CHARACTER + _BUCKETS, character_size, padding_idx=_PADDING)
        self.filters = nn.Linear(_WIDTH * character_size, size)

    @staticmethod
    def prepare(sentences: Sequence[Forms]) -> dict[str, Tensor]:
        """A window starts at each character, so a short word does not pay for the longest one's padding."""
        types: dict[str, int] = {}
        rows = [[types.setdefault(form, len(types)) for form in forms] for forms in sentences]
        characters = nn.functional.pad(padded(list(map(_spell, types)), _PADDING), (0, _WIDTH - 1))
        owners, starts = characters.nonzero(as_tuple=True)
        windows = characters.unfold(1, _WIDTH, 1)[owners, starts]
        return {"types": padded(rows, 0), "character_windows": windows, "window_types": owners}

    def forward(self, inputs: dict[str, Tensor]) -> Tensor:
        vectors = self.characters(inputs["character_windows"])  # [window, place, feature]
        filters = self.filters.weight.unflatten(1, (-1, _WIDTH)).mT  # stored as [size, feature, place]
        responses = nn.functional.linear(vectors.flatten(1), filters.flatten(1), self.filters.bias)
        # There are no more types than words, and a row that gets no window is not looked up.
        pooled = responses.new_full((inputs["types"].numel(), responses.shape[1]), -torch.inf)
        pooled = pooled.scatter_reduce(
            0, inputs["window_types"][:, None].expand_as(responses), responses, "amax"
        )
        return nn.functional.embedding(inputs["types"], pooled).tanh()


def _spell(form: str) -> list[int]:
    if len(form) > 2 * _KEPT_AT_EACH_END:
        form = form[:_KEPT_AT_EACH_END] + form[-_KEPT_AT_EACH_END:]
    return [_EDGE, *(_FIRST_CHARACTER + ord(character) % _BUCKETS for character in form), _EDGE]
