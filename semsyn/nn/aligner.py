"""Word alignments from a multilingual encoder: mutual nearest neighbours (Jalili Sabet et al. 2020)."""

from collections.abc import Iterator, Sequence

import torch
from torch import Tensor, nn

from semsyn.data.alignments import Links, check_parallel
from semsyn.data.batching import batches_by_budget
from semsyn.data.sentence import Sentence
from semsyn.nn.transformer import TransformerEncoder

_BATCH_WORDS = 600
_PAIRS_AT_ONCE = 500


def align_words(text: Sequence[Sentence], translation: Sequence[Sentence], name: str) -> Iterator[Links]:
    """The links of each pair of sentences, by the encoder of this hub name or folder."""
    check_parallel(text, translation)
    encoder = _lower_half(name)
    for start in range(0, len(text), _PAIRS_AT_ONCE):
        sides = [_vectors(encoder, side[start : start + _PAIRS_AT_ONCE]) for side in (text, translation)]
        for first, second in zip(*sides, strict=True):
            yield mutual_best(first @ second.T)


def mutual_best(similarities: Tensor) -> Links:
    """The cells that are the largest of both their row and their column."""
    rows = similarities.argmax(0).tolist()
    return [(row, column) for row, column in enumerate(similarities.argmax(1).tolist()) if rows[column] == row]


def _lower_half(name: str) -> TransformerEncoder:
    """The encoder, read at its middle layer: those above specialise in the task of pretraining."""
    with torch.random.fork_rng(devices=[]):
        encoder = TransformerEncoder.create(
            (),
            name=name,
            window=None,
            freeze_embeddings=True,
            gradient_checkpointing=False,
            spelling_size=8,
            dropout=0.0,
        )
    encoder.requires_grad_(False).eval()
    depth = encoder.architecture.num_hidden_layers
    middle = (depth + 1) // 2
    encoder.mix.fill_(-torch.inf)[middle] = 0
    layers = getattr(getattr(encoder.network, "encoder", None), "layer", None)
    if isinstance(layers, nn.ModuleList):  # BERT's family can be spared the upper half's work
        del layers[middle:]
    return encoder


def _vectors(encoder: TransformerEncoder, sentences: Sequence[Sentence]) -> list[Tensor]:
    """For each sentence, unit vectors [word, size], without the encoder's untrained spelling."""
    forms = [[word.form for word in sentence.words] for sentence in sentences]
    pieces = encoder.positions(forms)
    vectors = {}
    for batch in batches_by_budget(sorted(range(len(forms)), key=pieces.__getitem__), pieces, _BATCH_WORDS):
        words = encoder(encoder.prepare([forms[index] for index in batch]))
        words = nn.functional.normalize(words[..., : encoder.architecture.hidden_size], dim=-1)
        vectors.update({index: words[row, : len(forms[index])] for row, index in enumerate(batch)})
    return [vectors[index] for index in range(len(forms))]
