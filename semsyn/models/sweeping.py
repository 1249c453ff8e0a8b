"""Models that learn by sweeps over the whole corpus: EM, variational updates, samplers and searches."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from torch import Tensor

from semsyn.data.sentence import Sentence
from semsyn.models.model import Model


@dataclass(frozen=True)
class Ranks:
    """This process among those that train together. All must call `total` equally often."""

    index: int = 0
    count: int = 1
    total: Callable[[Tensor], Tensor] = Tensor.clone  # the sum over the ranks


class Fitter(ABC):
    """The part of training that a saved model does without: the encoded corpus, a chain's state."""

    converged = False  # set it to end the run before its last epoch

    @abstractmethod
    def sweep(self, epoch: int, random: np.random.Generator) -> dict[str, float]:
        """Make one epoch, counted from 0, and return figures for the log.

        It leaves the model ready to predict and to be saved. `random` depends on the seed and the epoch
        alone, on every rank: with no other source of chance, a resumed run repeats an unbroken one.
        """

    def state_dict(self) -> dict[str, Any]:
        """What the next sweep needs beside the model's `state_dict`, as tensors and plain values."""
        return {}

    def load_state_dict(self, state: dict[str, Any]) -> None:  # noqa: B027
        """Go on from a checkpoint: the model's tensors are loaded, and this puts back the rest of it."""


class SweptModel(Model):
    """A model whose epoch is a sweep. Its tensors are buffers, and keep the shape that `create` gave them."""

    supervised = False
    shares_sweeps: ClassVar[bool] = False  # whether its fitter can split the corpus among ranks

    @abstractmethod
    def fitter(self, sentences: Sequence[Sentence], ranks: Ranks) -> Fitter:
        """Every rank is given all the training sentences."""
