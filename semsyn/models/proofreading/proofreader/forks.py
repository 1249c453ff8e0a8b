"""A causal network's log-probabilities for wordings that begin alike."""

from itertools import takewhile
from typing import Any, NamedTuple, Self

import numpy as np
import torch

from semsyn.core.batch import download
from semsyn.nn import padded

_PADDING, _STEM = 0, 1  # the owners of a row's places; its branches follow


class Fork(NamedTuple):
    """Rows of pieces that go on from one stem."""

    stem: list[int]
    branches: list[list[int]]

    @classmethod
    def of(cls, rows: list[list[int]]) -> Self:
        """The rows begin with the same piece."""
        shared = len(list(takewhile(lambda column: len(set(column)) == 1, zip(*rows, strict=False))))
        return cls(rows[0][:shared], [row[shared:] for row in rows])

    @property
    def width(self) -> int:
        """The pieces after the stem that the network reads: each predicts the next of its branch."""
        return sum(len(branch[:-1]) for branch in self.branches)


def score_rows(network: Any, pieces: list[list[int]]) -> np.ndarray:
    """Each row's log-probability given its first piece."""
    rows = padded(pieces, -1, width=2).to(network.device)  # padding comes last
    logits = network(rows[:, :-1].clamp(min=0), use_cache=False).logits.float()
    log_probs = logits.gather(2, rows[:, 1:, None].clamp(min=0))[..., 0] - logits.logsumexp(2)
    return download((log_probs * (rows[:, 1:] >= 0)).sum(1))


def score_forks(network: Any, forks: list[Fork]) -> np.ndarray:
    """Each branch's log-probability given its stem, which is read once and needs no output layer.

    A fork is one row. The stems all end in one column, and a branch sees only its stem and itself.
    """
    end, width = max(len(each.stem) for each in forks), max(each.width for each in forks)
    pieces, places, owners = np.full((3, len(forks), end + width), _PADDING)
    wanted: list[tuple[int, ...]] = []  # a branch, and the row, column and piece of one of its logits
    count = 0
    for row, (stem, branches) in enumerate(forks):
        cells = row, slice(end - len(stem), end)
        pieces[cells], places[cells], owners[cells] = stem, range(len(stem)), _STEM
        start = 0
        for owner, branch in enumerate(branches, _STEM + 1):
            read = len(branch[:-1])
            cells = row, slice(end + start, end + start + read)
            pieces[cells], places[cells], owners[cells] = branch[:-1], len(stem) + np.arange(read), owner
            columns = [0, *range(1 + start, 1 + start + read)]  # 0 is the stem's last
            wanted += [(count, row, *each) for each in zip(columns, branch, strict=False)]
            start, count = start + read, count + 1
    sees = np.tril((owners[:, None] == _STEM) | (owners[:, None] == owners[..., None]))
    table = np.array(wanted, dtype=np.int64).reshape(-1, 4).T
    arrays = pieces, places, np.where(sees, 0, -1e4).astype(np.float32)[:, None], table[1:]
    ids, positions, mask, picked = (torch.from_numpy(each).to(network.device) for each in arrays)
    output = network(
        ids, position_ids=positions, attention_mask=mask, logits_to_keep=1 + width, use_cache=False
    )
    log_probs = output.logits[:, -1 - width :].log_softmax(2, dtype=torch.float32)
    return np.bincount(table[0], download(log_probs[tuple(picked)]), count)
