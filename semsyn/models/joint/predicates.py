"""Which words are predicates, and with which roleset."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from semsyn.core.batch import Batch, to_device
from semsyn.data.sentence import Sentence
from semsyn.data.vocabulary import UNKNOWN, Vocabulary
from semsyn.models.joint.inventory import JointInventory
from semsyn.models.joint.rolesets import Evidence, RolesetsByForm, RolesetsByLemma, sense_number
from semsyn.nn.scorers import projection, zero_linear

_FIRST_WEIGHTS = (1.0, -2.0, 0.5, -1.0, 1.0, 1.0, 2.0, -3.0)  # of the fields of `Evidence`, before training


class PredicateLabeller(nn.Module):
    """A roleset's score is the product of its vector with the predicate's, plus its weighted `Evidence`."""

    def __init__(self, size: int, inventory: JointInventory, hidden_size: int, dropout: float) -> None:
        super().__init__()
        self.rolesets = Vocabulary(inventory.rolesets)
        self.lexicon = (RolesetsByForm if inventory.rolesets_of_forms else RolesetsByLemma)(inventory)
        self.sense_numbers = Vocabulary(self.lexicon.numbers)
        self.hidden = projection(size, hidden_size, dropout)
        self.is_predicate = zero_linear(hidden_size, 1)
        self.by_roleset = nn.Parameter(torch.zeros(max(len(self.rolesets), 1), hidden_size))
        # Rolesets share a vector for their sense number, such as the LV of light verbs.
        self.by_number = nn.Parameter(torch.zeros(max(len(self.sense_numbers), 1), hidden_size))
        self.weigh = None
        if inventory.rolesets_of_forms:
            self.weigh = zero_linear(hidden_size, len(_FIRST_WEIGHTS))
            self.weigh.bias.data = torch.tensor(_FIRST_WEIGHTS)

    def targets(self, sentences: Sequence[Sentence]) -> Batch:
        marks: list[int] = []
        places, choices, gold = [], [], []
        for sentence in sentences:
            for frame in sentence.frames or ():
                own = self.lexicon.choices(sentence.words, frame.predicate - 1, frame.sense)
                if frame.sense in own:
                    places.append(len(marks) + frame.predicate - 1)
                    choices.append(own)
                    gold.append(list(own).index(frame.sense))
            predicates = {frame.predicate - 1 for frame in sentence.frames or ()}
            marks += [UNKNOWN if sentence.frames is None else i in predicates for i in range(len(sentence))]
        return {
            "is_predicate": torch.tensor(marks, dtype=torch.float32),
            "roleset": torch.tensor(gold, dtype=torch.long),
            **self._candidates(places, choices),
        }

    def losses(self, states: Tensor, batch: Batch) -> dict[str, Tensor]:
        """`states` are the batch's words laid end to end."""
        hidden, marks = self.hidden(states), batch["is_predicate"]
        found = nn.functional.binary_cross_entropy_with_logits(
            self.is_predicate(hidden)[:, 0].float(), marks.clamp(min=0), marks.ge(0).float(), reduction="sum"
        )
        scores = self._scores(hidden.index_select(0, batch["roleset_places"]), batch)
        chosen = nn.functional.cross_entropy(scores, batch["roleset"], reduction="sum")
        return {"predicate": found, "roleset": chosen}

    def find(self, states: Tensor) -> list[bool]:
        return (self.is_predicate(self.hidden(states))[:, 0] > 0).tolist()

    def name(self, states: Tensor, sentences: Sequence[Sentence]) -> None:
        """Give each frame its roleset. `states` are these sentences' words laid end to end."""
        frames, places, choices, start = [], [], [], 0
        for sentence in sentences:
            for frame in sentence.frames or ():
                frames.append(frame)
                places.append(start + frame.predicate - 1)
                choices.append(self.lexicon.choices(sentence.words, frame.predicate - 1))
            start += len(sentence)
        candidates = to_device(self._candidates(places, choices), states.device)
        hidden = self.hidden(states.index_select(0, candidates["roleset_places"]))
        best = self._scores(hidden, candidates).argmax(-1).tolist()
        for frame, own, choice in zip(frames, choices, best, strict=True):
            frame.sense = list(own)[choice]

    def _candidates(self, places: Sequence[int], choices: Sequence[dict[str, Evidence]]) -> Batch:
        counts = np.array(list(map(len, choices)), dtype=np.int64)
        offered = np.arange(counts.max(initial=1)) < counts[:, None]  # [predicate, choice]
        rows = np.zeros((*offered.shape, 2 + len(Evidence._fields)), dtype=np.float32)
        rows[offered] = np.reshape(
            [
                (
                    UNKNOWN if evidence.new else self.rolesets.number(name),
                    self.sense_numbers.number(sense_number(name)),
                    *evidence,
                )
                for own in choices
                for name, evidence in own.items()
            ],
            (-1, rows.shape[2]),
        )
        table = torch.from_numpy(rows)
        return {
            "roleset_places": torch.tensor(places, dtype=torch.long),
            "roleset_offered": torch.from_numpy(offered),
            "roleset_choices": table[..., 0].long(),
            "roleset_numbers": table[..., 1].long().clamp(min=0),
            "roleset_evidence": table[..., 2:].contiguous(),
        }

    def _scores(self, predicates: Tensor, batch: Batch) -> Tensor:
        """[predicate, choice]. A new roleset has no vector of its own."""
        rolesets, evidence = batch["roleset_choices"], batch["roleset_evidence"]
        vectors = nn.functional.embedding(rolesets.clamp(min=0), self.by_roleset) * (rolesets >= 0)[..., None]
        vectors = vectors + nn.functional.embedding(batch["roleset_numbers"], self.by_number)
        learnt = (vectors * predicates[:, None]).sum(-1) * 8 / math.sqrt(predicates.shape[-1])
        counted = (evidence * self.weigh(predicates)[:, None]).sum(-1) if self.weigh else evidence[..., 0]
        return (learnt.float() + counted).where(batch["roleset_offered"], -torch.inf)
