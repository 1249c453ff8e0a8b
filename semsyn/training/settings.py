"""Typed views of the top-level config sections."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from semsyn.data.sentence import Sentence
from semsyn.errors import SemsynError
from semsyn.models import Model

# The headline scores, broadest first, and the layers that a model must predict to earn them.
_NEEDS = {
    "cluster_f1": {"frames"},
    "macro_f1": {"tree", "frames"},
    "graph_f1": {"graph"},
    "semantic_f1": {"frames"},
    "argument_f1": {"frames"},
    "las": {"tree"},
    "uas": {"tree"},
    "predicate_f1": {"frames"},
}
_WITHOUT_LABELS = ("cluster_f1", "uas")  # an unsupervised model does not know the gold labels' names
_TAG_SCORES = {"lemma_accuracy": "lemmas", "upos_accuracy": "upos", "xpos_accuracy": "xpos"}


def headline_scores(scores: Mapping[str, float], model: Model) -> dict[str, float]:
    layers = set(model.predicts)
    names = [name for name in _NEEDS if model.supervised or name in _WITHOUT_LABELS]
    return {name: scores[name] for name in names if name in scores and _NEEDS[name] <= layers}


@dataclass(frozen=True)
class Optimizer:
    lr: float
    pretrained_lr: float
    weight_decay: float
    warmup: float
    freeze_encoder: bool


@dataclass(frozen=True)
class Evaluation:
    monitor: str | None
    patience: int | None
    predicates: str
    decoder: str | None
    no_punct: bool
    max_length: int | None
    induced: bool

    @property
    def options(self) -> dict[str, Any]:
        """For `predict`."""
        return {"predicates": self.predicates, "decoder": self.decoder}

    def predict(self, model: Model, gold: list[Sentence]) -> list[Sentence]:
        """Without the notices that `predict` would repeat at every epoch."""
        return [best for best, *_ in model.analyses(gold, model.request(**self.options), quiet=True)]

    @property
    def protocol(self) -> dict[str, Any]:
        """For `evaluate`."""
        return {"no_punct": self.no_punct, "max_length": self.max_length, "induced": self.induced}

    def earned(self, scores: dict[str, float], model: Model) -> dict[str, float]:
        """Without the accuracy of tags that the model only copies from its input."""
        copied = {name for name, layer in _TAG_SCORES.items() if layer not in model.predicts}
        return {name: score for name, score in scores.items() if name not in copied}

    def monitored(self, scores: dict[str, float] | None, model: Model) -> str | None:
        """The score that picks the epoch; None keeps the last."""
        if not model.supervised and self.monitor not in (None, "last"):
            raise SemsynError(
                f"evaluation.monitor is {self.monitor!r}, but this model learns without gold labels, "
                "so none may pick its epoch"
            )
        if self.monitor == "last" or scores is None or not model.supervised:
            return None
        if self.monitor is None:
            return next(iter(headline_scores(scores, model)), None)
        if self.monitor not in scores:
            raise SemsynError(
                f"evaluation.monitor is {self.monitor!r}, but the dev scores are {', '.join(scores)}"
            )
        return self.monitor
