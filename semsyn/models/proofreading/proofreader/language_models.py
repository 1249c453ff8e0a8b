"""The language model that compares a wording with the writer's (Gamon et al., 2008, section 4.2)."""

import re
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from itertools import chain, islice
from pathlib import Path

import numpy as np
import torch

from semsyn.compute.precision import lower_precision
from semsyn.data.batching import batches_by_budget
from semsyn.errors import SemsynError
from semsyn.models.proofreading.proofreader.forks import Fork, score_forks, score_rows
from semsyn.nn.ngrams import NgramModel, kneser_ney, read_arpa
from semsyn.nn.pretrained import load_pretrained, quietly

Sentences = Sequence[Sequence[str]]
Rivals = Sequence[Sentences]  # groups of wordings, each with the writer's first

_NGRAMS, _NETWORK = "ngrams.safetensors", "language_model"
_BATCH_PIECES, _MOST_PIECES = 600, 128
_NO_SPACE = re.compile(r" (?=[.,;:!?%)\]]|n['’]t\b|['’](?:s|m|d|re|ve|ll)\b)|(?<=[(\[$]) ")


class NgramFilter:
    def __init__(self, ngrams: NgramModel) -> None:
        self.ngrams = ngrams

    def gains(self, rivals: Rivals, device: torch.device) -> list[np.ndarray]:
        """Each later wording's log-odds against the first. An unknown word is looked up in lower case."""
        known, wordings = self.ngrams, chain.from_iterable(rivals)
        scores = known.score(
            [word if word in known else word.lower() for word in words] for words in wordings
        )
        return _against_the_first(scores, rivals)

    def save(self, folder: Path) -> None:
        self.ngrams.save(folder / _NGRAMS)


class PretrainedFilter:
    """It never learns, so it is no part of the module, and stays out of checkpoints."""

    def __init__(self, name: str) -> None:
        network, self.tokenizer = load_pretrained(name, None, False, causal=True)
        self.network = network.eval().requires_grad_(False)
        starts = (self.tokenizer.bos_token_id, self.tokenizer.eos_token_id)
        self.start = next((piece for piece in starts if piece is not None), 0)
        one, other = self.network(torch.tensor([[self.start, 5, 6], [self.start, 7, 8]])).logits[:, 0]
        if not torch.allclose(one, other, atol=1e-3):
            raise SemsynError(
                f"the language model {name!r} sees later words; name a causal one, such as gpt2"
            )
        self.fast, self.forks = False, False
        probe = [[self.start, 5, 6, 7], [self.start, 5, 8, 9, 6], [self.start, 7, 6], [self.start, 6, 5]]
        apart = score_rows(self.network, probe)
        with suppress(Exception):  # Recurrent networks, for one, take no mask of our own.
            scores = score_forks(self.network, [Fork.of(probe[:2]), Fork.of(probe[2:])])
            self.forks = np.allclose(np.diff(scores)[::2], np.diff(apart)[::2], atol=1e-3)

    def gains(self, rivals: Rivals, device: torch.device) -> list[np.ndarray]:
        """The log-odds of each later wording against the first."""
        texts = [_NO_SPACE.sub("", " ".join(words)) for words in chain.from_iterable(rivals)]
        encoded = self.tokenizer(texts, add_special_tokens=False)["input_ids"]
        rows = ([self.start, *numbers[:_MOST_PIECES]] for numbers in encoded)
        groups = [list(islice(rows, len(each))) for each in rivals]
        forks = list(map(Fork.of, groups))
        order = sorted(range(len(forks)), key=lambda at: (forks[at].width // 3, len(forks[at].stem)))
        sizes = [len(each.stem) + each.width for each in forks]
        gains: dict[int, np.ndarray] = {}
        self.network.to(device)
        for batch in batches_by_budget(order, sizes, _BATCH_PIECES):
            with lower_precision(device) if self.fast else nullcontext():
                if self.forks:
                    scores = score_forks(self.network, [forks[at] for at in batch])
                else:
                    scores = score_rows(self.network, [row for at in batch for row in groups[at]])
            gains.update(zip(batch, _against_the_first(scores, [rivals[at] for at in batch]), strict=True))
        return [gains[at] for at in range(len(rivals))]

    def save(self, folder: Path) -> None:
        with quietly():
            self.network.save_pretrained(folder / _NETWORK)
        self.tokenizer.save_pretrained(folder / _NETWORK)


Filter = NgramFilter | PretrainedFilter


def _against_the_first(scores: np.ndarray, rivals: Rivals) -> list[np.ndarray]:
    groups = np.split(scores, np.cumsum(list(map(len, rivals)), dtype=int))[:-1]
    return [each[1:] - each[0] for each in groups]


def create_filter(name: str, order: int, sentences: Sentences) -> Filter:
    if name == "ngram":
        return NgramFilter(
            kneser_ney((["_".join(w.lower().split()) for w in each] for each in sentences), order)
        )
    path = Path(name).expanduser()
    return NgramFilter(read_arpa(path)) if path.is_file() or ".arpa" in path.name else PretrainedFilter(name)


def restore_filter(folder: Path) -> Filter:
    if (folder / _NETWORK).is_dir():
        return PretrainedFilter(str(folder / _NETWORK))
    return NgramFilter(NgramModel.load(folder / _NGRAMS))
