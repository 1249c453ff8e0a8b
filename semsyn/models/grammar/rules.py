"""Which arcs of a batch obey which constraint."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from semsyn.data.sentence import Sentence, Word
from semsyn.data.vocabulary import Vocabulary
from semsyn.models.grammar.english_parser import english_heads
from semsyn.models.grammar.rule_files import ANY, ROOT, Constraint, read_constraints
from semsyn.models.grammar.tagging import Tagging


class Matches(NamedTuple):
    obeys: Tensor  # [batch, head, dependent, constraint], boolean; false on the diagonal and in padding
    counted: Tensor  # [batch, constraint]: the number of words that the constraint's share is taken of

    def to(self, device: torch.device) -> "Matches":
        return Matches(self.obeys.to(device), self.counted.to(device))


class Rules:
    """Constraints, perhaps none, with the tagging that they are read in."""

    def __init__(self, tagging: Tagging, constraints: Sequence[Constraint] = ()) -> None:
        self.tagging, self.constraints = tagging, list(constraints)
        named = [tag for each in constraints for rule in each.rules for tag in rule.heads + rule.dependents]
        # Every tag that no rule names behaves alike, and takes the number of ANY.
        self._tags = Vocabulary([ROOT, ANY, *named, *(tag for each in constraints for tag in each.of)])
        self._obeys = np.zeros((len(self._tags), len(self._tags), 4, len(self)), dtype=bool)
        self._counts = np.zeros((len(self._tags), len(self)), dtype=bool)
        for number, constraint in enumerate(constraints):
            self._counts[self._numbers(constraint.of), number] = True
            for rule in constraint.rules:
                cells = np.ix_(self._numbers(rule.heads), self._numbers(rule.dependents), rule.places)
                self._obeys[..., number][cells] = True

    @classmethod
    def of(
        cls,
        sentences: Iterable[Sentence],
        rules: object,
        *,
        tags: str = "auto",
        tag_map: object = "auto",
        bound: float | None = None,
    ) -> Self:
        """The rules that a model's settings name, for a training corpus, which is read more than once."""
        tagging = Tagging.of(sentences, tags, tag_map)
        if rules is None:
            return cls(tagging)
        return cls(tagging, read_constraints(rules, tagging, tagging.leads(sentences), bound))

    def export(self) -> dict[str, Any]:
        """Plain values for JSON. A saved model does not need the files that its rules came from."""
        return {**asdict(self.tagging), "constraints": [asdict(each) for each in self.constraints]}

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> Self:
        tagging = Tagging(stored["column"], stored["categories"])
        return cls(tagging, [Constraint.restore(each) for each in stored["constraints"]])

    def __len__(self) -> int:
        return len(self.constraints)

    def match(self, rows: Sequence[Sequence[Word]]) -> Matches:
        """Punctuation may be among the words. It is not counted, and no arc to or from it obeys."""
        side = 1 + max(map(len, rows))
        tags, real = np.zeros((len(rows), side), dtype=np.int64), np.zeros((len(rows), side), dtype=bool)
        for row, words in enumerate(rows if self.constraints else ()):
            tags[row, 1 : len(words) + 1] = [max(1, self._tags.number(self.tagging.tag(w))) for w in words]
            real[row, 1 : len(words) + 1] = [not self.tagging.is_punctuation(word) for word in words]
        ranks = real.cumsum(1)
        offsets = ranks[:, None, :] - ranks[:, :, None]
        obeys = self._obeys[tags[:, :, None], tags[:, None, :], offsets.clip(-2, 2) + 2 - (offsets >= 0)]
        if parsed := [number for number, each in enumerate(self.constraints) if each.parser]:
            for row, words in enumerate(rows):
                positions = np.append(0, real[row].nonzero()[0])
                heads = english_heads([words[at - 1] for at in positions[1:]], self.tagging)
                obeys[row, positions[heads, None], positions[1:, None], parsed] = True
        counted = self._counts[tags] & real[..., None]
        real[:, 0] = True
        obeys &= (real[:, :, None] & (offsets != 0))[..., None] & counted[:, None]
        return Matches(torch.from_numpy(obeys), torch.from_numpy(counted.sum(1)))

    def _numbers(self, tags: Sequence[str]) -> list[int]:
        words = range(1, len(self._tags)) if ANY in tags else ()
        return [*words, *map(self._tags.number, tags)]
