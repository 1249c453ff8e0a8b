"""Batches for Lightning, shared out so that every rank takes the same number of steps."""

import random
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import torch
from lightning import LightningDataModule, Trainer
from torch.utils.data import DataLoader, Dataset, Sampler

from semsyn.data.batching import batches_by_budget
from semsyn.data.corpus import Corpus
from semsyn.data.sentence import Sentence
from semsyn.models import Model
from semsyn.models.batch import to_device
from semsyn.models.sweeping import SweptModel

_DEV_SENTENCES_A_STEP = 500


class EpochBatches(Sampler[list[int]]):
    """Word-budget batches in an order that depends on the seed and the epoch alone.

    Only sentences of equal size trade places, so every epoch has the same number of batches. That number
    is made a multiple of the ranks by repeating batches.
    """

    def __init__(
        self,
        sizes: Sequence[tuple[int, int]],
        budget: int,
        seed: int,
        epoch: Callable[[], int],
        rank: int,
        ranks: int,
    ) -> None:
        self.sizes, self.budget, self.seed, self.epoch = sizes, budget, seed, epoch
        self.rank, self.ranks = rank, ranks
        self._steps = -(-len(self._batches(0)) // ranks)

    def _batches(self, epoch: int) -> list[list[int]]:
        generator = random.Random(f"{self.seed} {epoch}")
        order = sorted(range(len(self.sizes)), key=lambda index: (self.sizes[index], generator.random()))
        batches = batches_by_budget(order, [words for _, words in self.sizes], self.budget)
        generator.shuffle(batches)
        return batches

    def __iter__(self) -> Iterator[list[int]]:
        batches = self._batches(self.epoch())
        for step in range(self._steps):
            yield batches[(step * self.ranks + self.rank) % len(batches)]

    def __len__(self) -> int:
        return self._steps


class Prepared(Dataset[Any]):
    """A corpus that is indexed by whole batches."""

    def __init__(self, corpus: Corpus, prepare: Callable[[list[Sentence]], Any]) -> None:
        self.corpus, self.prepare = corpus, prepare

    def __getitem__(self, indices: list[int]) -> Any:
        return self.prepare(self.corpus.take(indices))


class Corpora(LightningDataModule):
    trainer: Trainer

    def __init__(
        self, model: Model, train: Corpus, dev: Corpus | None, *, batch_words: int, workers: int, seed: int
    ) -> None:
        super().__init__()
        self.model, self.train, self.dev = model, train, dev
        self.batch_words, self.workers, self.seed = batch_words, workers, seed

    def transfer_batch_to_device(self, batch: Any, device: torch.device, dataloader_idx: int) -> Any:
        return to_device(batch, device) if isinstance(batch, dict) else batch

    def train_dataloader(self) -> DataLoader[Any]:
        if isinstance(self.model, SweptModel):  # one step an epoch; the fitter has the corpus
            return _loader(Prepared(self.train, list), [[]], 0)
        model, trainer = self.model, self.trainer
        sizes = {
            index: (model.positions([sentence])[0], len(sentence))
            for index, sentence in enumerate(self.train)
            if model.learns_from(sentence)
        }
        kept = self.train if len(sizes) == len(self.train) else self.train.select(list(sizes))
        batches = EpochBatches(
            list(sizes.values()),
            self.batch_words,
            self.seed,
            lambda: trainer.current_epoch,
            trainer.global_rank,
            trainer.world_size,
        )
        return _loader(Prepared(kept, model.prepare), batches, self.workers)

    def val_dataloader(self) -> DataLoader[Any]:
        """Each sentence goes to one rank; a rank that is left short gets an empty share."""
        assert self.dev is not None
        ranks = self.trainer.world_size
        shares = -(-len(self.dev) // (_DEV_SENTENCES_A_STEP * ranks)) * ranks
        mine = range(self.trainer.global_rank, shares, ranks)
        return _loader(
            Prepared(self.dev, list), [list(range(share, len(self.dev), shares)) for share in mine], 0
        )


def _loader(dataset: Prepared, batches: Any, workers: int) -> DataLoader[Any]:
    # With a generator of its own, starting a loader leaves the dropout's random numbers alone.
    return DataLoader(
        dataset,
        batch_size=None,
        sampler=batches,
        num_workers=workers,
        collate_fn=_as_is,
        generator=torch.Generator(),
    )


def _as_is(batch: Any) -> Any:
    return batch
