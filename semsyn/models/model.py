"""What every model offers: prediction in input order, and saving."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Self

import torch
from torch import Tensor, nn

from semsyn.data.batching import batches_by_budget
from semsyn.data.inputs import as_sentences
from semsyn.data.layers import clear, has_layer
from semsyn.data.sentence import Sentence
from semsyn.errors import SemsynError
from semsyn.models.batch import Batch
from semsyn.models.confidence import forget_confidences
from semsyn.models.request import Request

logger = logging.getLogger(__name__)

BATCH_WORDS = 1000
_STRUCTURES = {"tree": "trees", "graph": "graphs", "frames": "roles"}
_BATCHES_SORTED_TOGETHER = 32


class Model(nn.Module, ABC):
    """A trained analyser of sentences.

    Public are `predict`, `predict_k_best`, `save`, `push_to_hub` and `decoders`; the rest is for adding a
    model to this package. A subclass lives in the module `family.name`, and has a class method
    `create(sentences, **settings)`, which its config names.
    """

    decoders: ClassVar[tuple[str, ...]]  # the first is the default
    reads: ClassVar[tuple[str, ...]] = ()  # layers, besides the words
    supervised: ClassVar[bool] = True  # if not, no gold label may pick its epoch
    settings: Any  # a dataclass of the keys of its config
    abilities: tuple[str, ...] = ()  # the optional parts of a Request that it can meet

    def predict(
        self,
        sentences: Any,
        *,
        predicates: str = "predict",
        decoder: str | None = None,
        batch_words: int = BATCH_WORDS,
        probabilities: bool = False,
        keep: Iterable[str] = (),
    ) -> list[Sentence]:
        """Analyse sentences, lists of words or raw text. The input is left as it is, and its order kept.

        `predicates="given"` takes the predicates' positions from the input. `probabilities` writes
        confidences into MISC. `keep` names what to keep where the input has it: "heads", "roles".
        """
        request = self.request(predicates=predicates, decoder=decoder, probabilities=probabilities, keep=keep)
        return [best for best, *_ in self.analyses(sentences, request, batch_words)]

    def predict_k_best(
        self, sentences: Any, k: int, *, batch_words: int = BATCH_WORDS, **options: Any
    ) -> list[list[Sentence]]:
        """Each sentence's analyses on its `k` likeliest trees, best first. Options are `predict`'s."""
        return list(self.analyses(sentences, self.request(k=k, **options), batch_words))

    def request(self, **options: Any) -> Request:
        return Request.checked(self.decoders, self.abilities, **options)

    def analyses(
        self, sentences: Any, request: Request, batch_words: int = BATCH_WORDS, *, quiet: bool = False
    ) -> Iterator[list[Sentence]]:
        """Each sentence's analyses, as they become ready, in flat memory."""
        if batch_words < 1:
            raise SemsynError(f"batch_words must be at least 1, not {batch_words}")
        noticed: set[str] = set()
        first = _BATCHES_SORTED_TOGETHER if isinstance(sentences, Sized) else 1  # a stream is answered early
        for chunk in _chunks(as_sentences(sentences), batch_words, first):
            for notice in chain.from_iterable(self._notices(sentence, request) for sentence in chunk):
                if not quiet and notice not in noticed:
                    noticed.add(notice)
                    logger.warning(notice)
            yield from self._analyse_chunk(chunk, request, batch_words)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the model's folder. A model already there is replaced only once the new one is whole."""
        from semsyn.models.folder import save

        save(self, Path(folder))

    def push_to_hub(
        self,
        name: str,
        *,
        data: str,
        licence: str,
        scores: Mapping[str, Mapping[str, float]] | None = None,
        private: bool = False,
    ) -> str:
        """Upload the model with a card, and return its address. `scores` is as in a run's metrics.json."""
        from semsyn.models.hub import push

        return push(self, name, data=data, licence=licence, scores=scores or {}, private=private)

    @property
    def device(self) -> torch.device:
        return next((each.device for each in chain(self.parameters(), self.buffers())), torch.device("cpu"))

    @property
    @abstractmethod
    def predicts(self) -> tuple[str, ...]:
        """The layers that it replaces."""

    @abstractmethod
    def annotate(self, sentences: Sequence[Sentence], request: Request) -> list[list[Sentence]]:
        """One batch's analyses, best first, each built on a `blank` copy."""

    def blank(self, sentence: Sentence) -> Sentence:
        """A copy without what the model will replace, and without structure that it does not read."""
        copy = sentence.copy()
        clear(copy, *self.predicts, *(layer for layer in _STRUCTURES if layer not in self.reads))
        forget_confidences(copy)
        return copy

    def positions(self, sentences: Sequence[Sentence]) -> list[int]:
        """The key by which sentences are sorted into batches."""
        return [len(sentence) for sentence in sentences]

    def learns_from(self, sentence: Sentence) -> bool:
        """Whether a training sentence belongs in the batches."""
        return True

    def prepare(self, sentences: Sequence[Sentence]) -> Batch:
        """The argument of `losses`, on the CPU."""
        raise NotImplementedError

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        """Named losses, each summed over the batch; training minimises their total per word."""
        raise NotImplementedError

    def figures(self) -> dict[str, float]:
        """What is logged beside the losses at an epoch's end. Every rank is asked."""
        return {}

    def describe(self, sentences: Iterable[Sentence]) -> list[str]:
        """Lines for the log about the training data, such as how much of it the model cannot hold."""
        return []

    def calibrate(self, sentences: Sequence[Sentence]) -> None:
        """Fit the probabilities to the training sentences that `model.calibration_share` held back."""

    def report(self) -> str | None:
        """What the model has induced, as plain text. A run leaves it in report.txt."""
        return None

    def pretrained_parameters(self) -> Iterator[nn.Parameter]:
        """The weights that learn at the lower rate."""
        return iter(())

    def grown(self, sentences: Iterable[Sentence]) -> Self:
        """A model that knows what this one knows, with room for the labels of `sentences`."""
        raise SemsynError(f"a {type(self).__name__} model cannot be trained further with init_from")

    @abstractmethod
    def export(self, folder: Path) -> dict[str, Any]:
        """Write all but the weights, and return the settings that `restore` is given."""

    @classmethod
    @abstractmethod
    def restore(cls, folder: Path, settings: dict[str, Any]) -> Self:
        """A model of the saved shape, ready for its weights."""

    def _notices(self, sentence: Sentence, request: Request) -> Iterator[str]:
        for layer, name in _STRUCTURES.items():
            if layer not in self.reads + self.predicts and has_layer(sentence, layer):
                yield f"The input's {name} are cleared: this model neither reads nor predicts them."
        if request.predicates == "given" and sentence.frames is None and "frames" in self.predicts:
            yield "Some sentences do not say where their predicates are; their roles stay unknown."

    def _analyse_chunk(self, chunk: list[Sentence], request: Request, budget: int) -> list[list[Sentence]]:
        order = sorted(range(len(chunk)), key=self.positions(chunk).__getitem__)
        results: dict[int, list[Sentence]] = {}
        modes = [(module, module.training) for module in self.modules()]
        self.eval()
        try:
            # Full precision, so that a sentence's analysis does not depend on its batch or its caller.
            with (
                torch.no_grad(),
                torch.autocast("cuda" if self.device.type == "cuda" else "cpu", enabled=False),
            ):
                for batch in batches_by_budget(order, [len(sentence) for sentence in chunk], budget):
                    results.update(zip(batch, self.annotate([chunk[i] for i in batch], request), strict=True))
        finally:
            for module, mode in modes:
                module.training = mode
        return [results[index] for index in range(len(chunk))]


def _chunks(sentences: Iterable[Sentence], batch_words: int, first: int) -> Iterator[list[Sentence]]:
    """Chunks that start at `first` batches and grow, since sorting a larger one leaves less padding."""
    chunk: list[Sentence] = []
    words, room = 0, first * batch_words
    for sentence in sentences:
        chunk.append(sentence)
        words += len(sentence)
        if words >= room:
            yield chunk
            chunk, words, room = [], 0, min(4 * room, _BATCHES_SORTED_TOGETHER * batch_words)
    if chunk:
        yield chunk
