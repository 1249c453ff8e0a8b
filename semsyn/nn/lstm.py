"""An encoder trained from scratch: words, characters and optional clusters under a bidirectional LSTM."""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Self

import torch
from torch import Tensor, nn

from semsyn.data.vocabulary import Vocabulary
from semsyn.nn.dropout import Dropout
from semsyn.nn.encoder import Encoder, Forms
from semsyn.nn.padding import padded
from semsyn.nn.spelling import Spelling
from semsyn.nn.word_clusters import ClusterEmbedding, Granularities

_WORDS_FILE = "words.json"


class LstmEncoder(Encoder):
    kind = "lstm"

    def __init__(
        self,
        words: Vocabulary,
        clusters: ClusterEmbedding | None = None,
        *,
        word_size: int,
        spelling_size: int,
        hidden_size: int,
        layers: int,
        dropout: float,
        word_dropout: float,
    ) -> None:
        super().__init__()
        self.settings = {
            "word_size": word_size,
            "spelling_size": spelling_size,
            "hidden_size": hidden_size,
            "layers": layers,
            "dropout": dropout,
            "word_dropout": word_dropout,
        }
        if clusters is not None:
            self.settings["cluster_size"] = clusters.embedding.embedding_dim
        self.words = words
        self.clusters = clusters
        self.size = 2 * hidden_size
        self.word_dropout = word_dropout
        self.embedding = nn.Embedding(1 + len(words), word_size)  # row 0 stands for unknown words
        nn.init.normal_(self.embedding.weight, std=0.2)
        self.spelling = Spelling(spelling_size)
        self.dropout = Dropout(dropout)
        sizes = [word_size + spelling_size + (clusters.size if clusters else 0)] + [self.size] * (layers - 1)
        self.rightward = nn.ModuleList(nn.LSTM(size, hidden_size, batch_first=True) for size in sizes)
        self.leftward = nn.ModuleList(nn.LSTM(size, hidden_size, batch_first=True) for size in sizes)
        self.norms = nn.ModuleList(nn.LayerNorm(self.size) for _ in sizes)

    @classmethod
    def create(
        cls,
        sentences: Iterable[Forms],
        *,
        min_count: int,
        clusters: str | None = None,
        granularities: Granularities = None,
        cluster_size: int = 32,
        **settings: Any,
    ) -> Self:
        written = Counter(form for forms in sentences for form in forms)
        counts: Counter[str] = Counter()
        for form, count in written.items():
            counts[form.lower()] += count
        features = None
        if clusters is not None:
            features = ClusterEmbedding.create(clusters, granularities, cluster_size, written)
        return cls(Vocabulary.by_frequency(counts, min_count), features, **settings)

    def prepare(self, sentences: Sequence[Forms]) -> dict[str, Tensor]:
        words = padded([[1 + self.words.number(form.lower()) for form in forms] for forms in sentences], 0)
        # Mirroring each sentence in place keeps padding last in both directions. Packed sequences
        # would do the same, but they leave the fused CPU kernel and need lengths on the host.
        places = torch.arange(words.shape[1])
        mirrored = torch.tensor([len(forms) for forms in sentences])[:, None] - 1 - places
        first = len(places) * torch.arange(len(words))[:, None]
        mirror = (first + torch.where(mirrored >= 0, mirrored, places)).flatten()
        inputs = {"words": words, "mirror": mirror, **Spelling.prepare(sentences)}
        if self.clusters is not None:
            inputs["clusters"] = self.clusters.prepare(sentences)
        return inputs

    def forward(self, inputs: dict[str, Tensor]) -> Tensor:
        features = [self.embedding(self._sometimes_unknown(inputs["words"])), self.spelling(inputs)]
        if self.clusters is not None:
            features.append(self.clusters(self._sometimes_unknown(inputs["clusters"])))
        states = torch.cat(features, -1)
        for depth, (rightward, leftward) in enumerate(zip(self.rightward, self.leftward, strict=True)):
            dropped = self.dropout(states)
            backwards = _reorder(_read(leftward, _reorder(dropped, inputs["mirror"])), inputs["mirror"])
            output = self.norms[depth](torch.cat([_read(rightward, dropped), backwards], -1))
            states = output if depth == 0 else states + output
        return self.dropout(states) / len(self.norms) ** 0.5

    def _sometimes_unknown(self, rows: Tensor) -> Tensor:
        """Words and clusters are hidden independently, so that each learns to stand in for the others."""
        if not self.training:
            return rows
        return rows * (torch.rand(rows.shape, device=rows.device) >= self.word_dropout)

    def save(self, folder: Path) -> None:
        (folder / _WORDS_FILE).write_text(json.dumps(list(self.words)), encoding="utf-8")
        if self.clusters is not None:
            self.clusters.save(folder)

    @classmethod
    def restore(cls, folder: Path, cluster_size: int | None = None, **settings: Any) -> Self:
        clusters = None if cluster_size is None else ClusterEmbedding.restore(folder, cluster_size)
        return cls(Vocabulary(json.loads((folder / _WORDS_FILE).read_bytes())), clusters, **settings)


def _read(lstm: nn.Module, states: Tensor) -> Tensor:
    """On a CPU without AVX-512, oneDNN has no LSTM in half precision, and autocast would raise."""
    narrowed = states.is_cpu and torch.is_autocast_enabled("cpu") and torch.backends.mkldnn.is_available()
    if narrowed and not torch.ops.mkldnn._is_mkldnn_bf16_supported():
        with torch.autocast("cpu", enabled=False):
            return lstm(states.float())[0]
    return lstm(states)[0]


def _reorder(states: Tensor, order: Tensor) -> Tensor:
    return states.flatten(0, 1).index_select(0, order).view(states.shape)
