"""Learning from unlabelled sentences, by the marginals that a larger model gives them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from semsyn.core.batch import Batch, to_device, upload
from semsyn.core.loading import load
from semsyn.data.sentence import Sentence
from semsyn.errors import SemsynError
from semsyn.models.joint.arc_factored.regularised import RegularisedJointModel
from semsyn.models.joint.base import JointModel
from semsyn.nn import Encoder


class DistilledJointModel(RegularisedJointModel):
    """With a `teacher`, an unlabelled sentence costs the cross-entropy from its trees and roles to ours.

    The student's scores factor over parts, so that needs only the teacher's marginals.
    Tags, labels, predicates and rolesets are learnt from the teacher's best analysis.
    """

    _teacher: tuple[JointModel, ...] = ()  # In a tuple, it is neither trained nor saved.

    @classmethod
    def create(cls, sentences: Iterable[Sentence], *, encoder: Encoder, **settings: Any) -> Self:
        if settings.get("teacher") is None:
            return super().create(sentences, encoder=encoder, **settings)
        chosen: Any = cls.settings_class(**settings)
        if not any(map(_is_unlabelled, sentences)):
            raise SemsynError(
                "model.teacher labels sentences without heads or roles, and the training data has none"
            )
        teacher = load(settings["teacher"], fast=chosen.fast_teacher)
        if not (isinstance(teacher, JointModel) and teacher.inventory.has_trees):
            raise SemsynError(
                f"model.teacher must be a joint model of trees, which {settings['teacher']} is not"
            )
        # Marginals of trees that the student cannot hold would let its loss fall without end.
        for key, wider in {"tree": "nonprojective", "single_root": False}.items():
            if getattr(teacher.settings, key) == wider != getattr(chosen, key):
                raise SemsynError(f"the teacher has model.{key}={wider}, so its student needs that too")
        known = replace(
            teacher.inventory,
            features=teacher.inventory.features if chosen.features else [],
            has_spans=teacher.inventory.has_spans and chosen.spans,
        )
        model = cls(encoder, known.extended(sentences, chosen), chosen)
        model._teacher = (teacher,)
        if not known.has_spans:
            teacher.boundaries = None  # It is spared their search.
        if chosen.tokenizer and teacher.tokenizer:
            model.tokenizer = teacher.tokenizer
            return model
        return model._with_tokenizer([each for each in sentences if not _is_unlabelled(each)])

    def export(self, folder: Path) -> dict[str, Any]:
        return super().export(folder) | {"teacher": None}

    def describe(self, sentences: Iterable[Sentence]) -> list[str]:
        lines = super().describe(sentences)
        if self._teacher:
            if self._teacher[0].tokenizer:
                lines = [line.replace("learnt from this data", "taken from the teacher") for line in lines]
            lines.append(
                f"{sum(map(_is_unlabelled, sentences)):,} unlabelled sentences learn from the teacher"
            )
        return lines

    def calibrate(self, sentences: Sequence[Sentence]) -> None:
        if labelled := [each for each in sentences if not (self._teacher and _is_unlabelled(each))]:
            super().calibrate(labelled)

    def prepare(self, sentences: Sequence[Sentence]) -> Batch:
        if self._teacher and any(map(_is_unlabelled, sentences)):  # The teacher needs the device.
            return {"sentences": list(sentences), "lengths": np.array(list(map(len, sentences)))}
        return super().prepare(sentences)

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        return super().losses(self._labelled(batch["sentences"]) if "sentences" in batch else batch)

    def _labelled(self, sentences: list[Sentence]) -> Batch:
        """A batch with the teacher's analyses as gold, and its marginals for the rows that they fill."""
        (teacher,), unlabelled = self._teacher, np.array(list(map(_is_unlabelled, sentences)))
        rows, sentences = np.flatnonzero(unlabelled), list(sentences)
        if teacher.device != self.device:
            teacher.to(self.device)
        with teacher.predicting():
            request = teacher.request(
                probabilities=True, decoder="forest" if "forest" in teacher.decoders else None
            )
            analyses, scored, best = teacher.analysed([sentences[row] for row in rows], request)
            arcs = teacher.calibrated_trees(scored, scored.arcs).marginals
        for row, (analysis,) in zip(rows, analyses, strict=True):
            sentences[row] = analysis
        batch = to_device(super().prepare(sentences), self.device)
        batch["taught_arcs"] = upload(rows, arcs), arcs
        if best.role_marginals is not None:
            predicates = np.flatnonzero(unlabelled[batch["predicate_nodes"] // batch["heads"].shape[1]])
            batch["taught_roles"] = upload(predicates, arcs), best.role_marginals
        return batch


def taught(losses: Tensor, student: Any, batch: Batch, parts: str) -> Tensor:
    """Each item's loss; for those that the teacher has labelled, log Z - E[score] under its marginals."""
    if (lesson := batch.get(f"taught_{parts}")) is None:
        return losses
    rows, marginals = lesson
    scores = student.scores.index_select(0, rows)[:, : marginals.shape[1], : marginals.shape[2]]
    expected = (marginals * scores.where(scores > -torch.inf, 0)).sum((1, 2))  # A role may have no path.
    return losses.index_copy(0, rows, student.log_partition.index_select(0, rows) - expected)


def _is_unlabelled(sentence: Sentence) -> bool:
    return sentence.frames is None and all(word.head is None for word in sentence.words)
