"""Morphological features, one attribute at a time, so that unseen combinations can be predicted."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from semsyn.data.layers import has_layer
from semsyn.data.sentence import Sentence
from semsyn.data.vocabulary import UNKNOWN
from semsyn.nn import padded
from semsyn.nn.scorers import zero_linear

_INITIAL_SCORE = -3.0  # most words lack most attributes


def features_of(feats: str | None) -> list[str]:
    return feats.split("|") if feats else []


class FeatureScorer(nn.Module):
    """Each attribute, such as Number, chooses among its values and none, which is value 0 and scores 0.

    A feature without `=`, as older treebanks have them, is an attribute with one value.
    """

    columns: Tensor  # [attribute, value - 1]: the feature's number, or -1

    def __init__(self, size: int, features: Sequence[str]) -> None:
        super().__init__()
        numbers: dict[str, list[int]] = {}
        for number, feature in enumerate(features):
            numbers.setdefault(feature.partition("=")[0], []).append(number)
        rows = [numbers[attribute] for attribute in sorted(numbers, key=str.lower)]  # UD's order
        self.values = [[features[number] for number in row] for row in rows]
        self.places = {
            feature: (attribute, value)
            for attribute, row in enumerate(self.values)
            for value, feature in enumerate(row, 1)
        }
        self.register_buffer("columns", padded(rows, -1), persistent=False)
        self.output = zero_linear(size, len(features))
        nn.init.constant_(self.output.bias, _INITIAL_SCORE)

    def targets(self, sentences: Sequence[Sentence]) -> Tensor:
        """[word, attribute]. A sentence without any feature may not be annotated, and teaches nothing."""
        rows = []
        for sentence in sentences:
            absent = 0 if has_layer(sentence, "features") else UNKNOWN
            for word in sentence.words:
                rows.append(self.numbers(word.feats, absent))
        return torch.tensor(rows)

    def numbers(self, feats: str | None, absent: int = 0) -> list[int]:
        """Each attribute's value."""
        values = dict(self.places[each] for each in features_of(feats) if each in self.places)
        return [values.get(attribute, absent) for attribute in range(len(self.values))]

    def forward(self, hidden: Tensor) -> Tensor:
        """[word, attribute, value]"""
        scores = self.output(hidden).float().index_select(1, self.columns.flatten().clamp(min=0))
        scores = scores.unflatten(1, self.columns.shape).masked_fill(self.columns < 0, -torch.inf)
        return nn.functional.pad(scores, (1, 0))

    def text(self, values: Sequence[int]) -> str | None:
        """FEATS, from each attribute's value."""
        chosen = zip(self.values, values, strict=True)
        return "|".join(row[value - 1] for row, value in chosen if value) or None
