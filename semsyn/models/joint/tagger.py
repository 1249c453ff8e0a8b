"""Lemmas, UPOS, XPOS and features, one word at a time."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from semsyn.core.batch import Batch
from semsyn.data.sentence import Sentence, Word
from semsyn.data.vocabulary import UNKNOWN, Vocabulary
from semsyn.models.joint.inventory import JointInventory
from semsyn.models.joint.lemmas import EditTable
from semsyn.models.joint.morphology import FeatureScorer
from semsyn.nn.scorers import projection, zero_linear

_UNSEEN_BUNDLE = 3.0  # the cost, in nats, of a UPOS and features that training never showed together


class Tagger(nn.Module):
    """Works on a batch's words laid end to end, and only on the layers that the training data had."""

    bundles: Tensor  # [bundle, 1 + attribute]: the UPOS, then each attribute's value

    def __init__(self, size: int, inventory: JointInventory, hidden_size: int, dropout: float) -> None:
        super().__init__()
        self.edits = EditTable(inventory.edits, inventory.irregular)
        self.tags = {"upos": Vocabulary(inventory.upos), "xpos": Vocabulary(inventory.xpos)}
        classes = {"lemma": len(inventory.edits), **{name: len(tags) for name, tags in self.tags.items()}}
        self.hidden = projection(size, hidden_size, dropout)
        self.outputs = nn.ModuleDict({name: zero_linear(hidden_size, n) for name, n in classes.items() if n})
        self.features = FeatureScorer(hidden_size, inventory.features) if inventory.features else None
        bundles = [
            [self.tags["upos"].number(upos), *self.features.numbers(feats)]
            for upos, feats in inventory.bundles
            if self.features
        ]
        self.register_buffer("bundles", torch.tensor(bundles, dtype=torch.long), persistent=False)

    def inputs(self, words: Sequence[Word]) -> Batch:
        """Most edits fit a rare word or two, so only those that fit a word of the batch are scored."""
        fitting = np.stack([self.edits.fitting(word.form) for word in words])
        edits = np.flatnonzero(fitting.any(0))
        return {"edits": torch.from_numpy(edits), "fitting_edits": torch.from_numpy(fitting.take(edits, 1))}

    def targets(self, sentences: Sequence[Sentence]) -> Batch:
        words = [word for sentence in sentences for word in sentence.words]
        gold = {
            name: [tags.number(getattr(word, name)) for word in words] for name, tags in self.tags.items()
        }
        gold["lemma"] = [self.edits.number(word.form, word.lemma) for word in words]
        targets = {name: torch.tensor(numbers) for name, numbers in gold.items()}
        return targets | ({"features": self.features.targets(sentences)} if self.features else {})

    def forward(self, states: Tensor, batch: Batch) -> dict[str, Tensor]:
        """[word, class]; a lemma's classes are `batch["edits"]`. Features are [word, attribute, value]."""
        hidden, scores = self.hidden(states), {}
        for name, output in self.outputs.items():
            if name == "lemma":
                weight, bias = (each.index_select(0, batch["edits"]) for each in output.parameters())
                by_edit = nn.functional.linear(hidden, weight, bias).float()
                scores[name] = by_edit.where(batch["fitting_edits"], -torch.inf)
            else:
                scores[name] = output(hidden).float()
        return scores | ({"features": self.features(hidden)} if self.features else {})

    def losses(self, states: Tensor, batch: Batch) -> dict[str, Tensor]:
        losses = {}
        for name, scores in self(states, batch).items():
            gold = batch[name]
            if name == "lemma":
                gold = torch.searchsorted(batch["edits"], gold).where(gold != UNKNOWN, UNKNOWN)
            losses[name] = nn.functional.cross_entropy(
                scores.flatten(0, -2), gold.flatten(), ignore_index=UNKNOWN, reduction="sum"
            )
        return losses

    def annotate(self, states: Tensor, batch: Batch, words: Sequence[Word]) -> None:
        scores = self(states, batch)
        chosen = {name: each.max(-1).indices for name, each in scores.items()}
        if len(self.bundles):
            chosen["upos"], chosen["features"] = self._together(scores["upos"], scores["features"])
        for name, best in chosen.items():
            if name == "lemma":
                for word, number in zip(words, batch["edits"][best].tolist(), strict=True):
                    word.lemma = self.edits.edits[number].apply(word.form)
            elif name == "features" and self.features:
                for word, values in zip(words, best.tolist(), strict=True):
                    word.feats = self.features.text(values)
            else:
                for word, number in zip(words, best.tolist(), strict=True):
                    setattr(word, name, self.tags[name][number])

    def _together(self, upos: Tensor, features: Tensor) -> tuple[Tensor, Tensor]:
        """The best bundle that training showed, unless the best of each part beat it by enough."""
        tags, values = upos.max(1), features.max(2)
        places = self.bundles[:, 1:] + features.shape[2] * torch.arange(features.shape[1], device=upos.device)
        totals = nn.functional.embedding_bag(places, features.flatten(1).T.contiguous(), mode="sum")
        seen = (totals.T + upos.index_select(1, self.bundles[:, 0])).max(1)
        is_new = tags.values + values.values.sum(1) - seen.values > _UNSEEN_BUNDLE
        apart = torch.cat([tags.indices[:, None], values.indices], 1)
        best = apart.where(is_new[:, None], self.bundles.index_select(0, seen.indices))
        return best[:, 0], best[:, 1:]
