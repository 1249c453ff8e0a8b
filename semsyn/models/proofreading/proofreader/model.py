"""The proofreader of Gamon et al. (2008), with a neural scorer in place of its decision trees."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from semsyn.compute.precision import native_precision
from semsyn.core import Estimator
from semsyn.core.batch import Batch, download, to_device
from semsyn.data.batching import batches_by_budget
from semsyn.data.faults import quote
from semsyn.errors import SemsynError
from semsyn.metrics.edits import type_of
from semsyn.models.proofreading.proofreader.confidence import Combiner
from semsyn.models.proofreading.proofreader.confusions import (
    ConfusionSet,
    Words,
    confusion_set,
    learn_sets,
    read_confusions,
)
from semsyn.models.proofreading.proofreader.doubts import (
    Doubt,
    Judgement,
    add_language_model,
    close_calls,
    shortlisted,
)
from semsyn.models.proofreading.proofreader.examples import ExampleIndex
from semsyn.models.proofreading.proofreader.language_models import (
    Filter,
    PretrainedFilter,
    create_filter,
    restore_filter,
)
from semsyn.models.proofreading.proofreader.rewriting import common_words
from semsyn.models.proofreading.proofreader.scorer import GapScorer
from semsyn.models.proofreading.proofreader.settings import ProofreaderSettings, SetSettings
from semsyn.models.proofreading.proofreader.verdicts import verdicts
from semsyn.nn import Encoder, export_encoder, restore_encoder
from semsyn.tasks import Correction, Suggestion, Writing

_SAMPLE = Path(__file__).with_name("sample")
_LEXICONS = "lexicons.json"
_BATCH_WORDS, _SENTENCES_TOGETHER = 1000, 2000


class Proofreader(Estimator):
    """Suggests articles, prepositions and other small words (Gamon et al., 2008, section 4).

    It learns from edited text alone. A scorer judges each place with the writer's choice hidden, a language
    model compares the wordings that the scorer prefers with the writer's, and an index supplies examples.
    """

    task = Correction
    settings_class = ProofreaderSettings
    supervised = False  # No learner's text may pick its epoch.
    sample = {"train": _SAMPLE / "edited.txt", "dev": _SAMPLE / "learner.m2"}  # noqa: RUF012

    def __init__(
        self,
        encoder: Encoder,
        sets: list[ConfusionSet],
        common: Iterable[str],
        language_model: Filter | None,
        examples: ExampleIndex,
        settings: ProofreaderSettings,
    ) -> None:
        super().__init__()
        self.encoder, self.sets, self.common, self.settings = encoder, sets, set(common), settings
        self.language_model, self.examples = language_model, examples
        self.types = list(dict.fromkeys(each.settings.type for each in sets))
        self.scorer = GapScorer(
            encoder.size, settings.hidden_size, [each.labels for each in sets], settings.dropout
        )
        self.confidence = Combiner(settings.writer_weight, settings.threshold)

    @classmethod
    def create(cls, records: Sequence[Writing], *, encoder: Encoder, **settings: Any) -> Self:
        chosen = ProofreaderSettings(**settings)
        if any(edits for record in records for edits in record.annotations):
            raise SemsynError("a proofreader learns from edited text; give learners' edits as data.dev")
        sentences = [record.words for record in records]
        sets = learn_sets(read_confusions(chosen.confusions), sentences)
        name = chosen.language_model
        language_model = create_filter(name, chosen.order, sentences) if name else None
        examples = ExampleIndex.create(records, chosen.examples)
        return cls(encoder, sets, common_words(sentences), language_model, examples, chosen)

    def extended(self, records: Sequence[Writing]) -> Self:
        """Only the scorer learns from the new text; the sets, the filter and the examples stay."""
        return self

    def learns_from(self, record: Writing) -> bool:
        return bool(record.words)

    def prepare(self, records: Sequence[Writing]) -> Batch:
        """Each sentence hides one set, drawn by the sets' shares."""
        shares = torch.tensor([each.settings.share for each in self.sets])
        numbers = torch.multinomial(shares, len(records), replacement=True).tolist()
        hidden = [self.sets[number].hide(each.words) for number, each in zip(numbers, records, strict=True)]
        labels = np.full((len(records), 1 + max(len(visible) for visible, _ in hidden)), -1)
        for row, (_, sites) in zip(labels, hidden, strict=True):
            row[[site.gap for site in sites]] = [site.label for site in sites]
        return {
            **self._inputs([visible for visible, _ in hidden], numbers),
            "labels": torch.from_numpy(labels),
        }

    def _inputs(self, visible: list[list[str]], sets: list[int]) -> Batch:
        sizes = torch.tensor([len(words) for words in visible])
        return {**self.encoder.prepare(visible), "visible": sizes, "sets": torch.tensor(sets)}

    def forward(self, batch: Batch) -> Tensor:
        return self.scorer(self.encoder(batch), batch["visible"], batch["sets"])

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        log_probs = self(batch)
        written = batch["labels"][..., None] == torch.arange(log_probs.shape[2], device=log_probs.device)
        return {"choice": -(log_probs * written).sum()}

    def judged(self, sentences: Sequence[Words]) -> Iterator[Judgement]:
        """One pass of the scorer for each sentence and set."""
        passes = [
            (index, number, *hidden)
            for index, words in enumerate(sentences)
            for number, confusions in enumerate(self.sets)
            if (hidden := confusions.hide(words))[1]
        ]
        steps = self.encoder.positions([visible for _, _, visible, _ in passes])
        for batch in batches_by_budget(np.argsort(steps, kind="stable").tolist(), steps, _BATCH_WORDS):
            indices, numbers, visible, sites = map(list, zip(*(passes[each] for each in batch), strict=True))
            with self.predicting():
                log_probs = download(self(to_device(self._inputs(visible, numbers), self.device)))
            for index, number, own, table in zip(indices, numbers, sites, log_probs, strict=True):
                yield Judgement(index, sentences[index], self.sets[number], own, table[[s.gap for s in own]])

    def doubts(self, sentences: Sequence[Words]) -> list[Doubt]:
        """The scorer's shortlist, with the language model's opinion of it."""
        margin = self.settings.shortlist
        return self._filtered(
            [each for judged in self.judged(sentences) for each in shortlisted(judged, margin, self.sets)]
        )

    def _filtered(self, doubts: list[Doubt]) -> list[Doubt]:
        if self.language_model:
            with self.predicting():
                add_language_model(
                    doubts, partial(self.language_model.gains, device=self.device), self.common
                )
        return doubts

    def speed_up(self) -> bool:
        """`load(fast=True)` calls this. The filter is no part of the module, so it would be missed."""
        if not isinstance(self.language_model, PretrainedFilter):
            return False
        self.language_model.fast = True
        return self.device.type == "cuda" or native_precision(self.device) == "bf16-mixed"

    def calibrate(self, records: Sequence[Writing]) -> None:
        """Weigh the scorer against the language model."""
        judgements = self.judged([record.words for record in records])
        doubts = self._filtered([doubt for judged in judgements for doubt in close_calls(judged)])
        self.confidence.weigh_evidence([option for doubt in doubts for option in doubt.options])

    def tune(self, records: Sequence[Writing]) -> None:
        """Set the thresholds and the weight of the writer's choice, by each sentence's first annotator."""
        if not (annotated := [record for record in records if record.annotations]):
            return
        doubts = [doubt for doubt in self.doubts([record.words for record in annotated]) if doubt.options]
        taken = []
        for doubt in doubts:
            edits = annotated[doubt.sentence].annotations[0]
            made = [each.correction.lower().split() for each in edits if each[:2] == doubt.site[:2]]
            taken.append(
                next((i for i, each in enumerate(doubt.options) if doubt.spelling(each) in made), None)
            )
        counts = Counter(type_of(edit.kind) for record in annotated for edit in record.annotations[0])
        settings, evidence = self.settings, self.confidence.evidence
        self.confidence = Combiner(settings.writer_weight, settings.threshold, evidence=evidence)
        self.confidence.tune([doubt.options for doubt in doubts], taken, counts)

    def predict(self, texts: Any, *, threshold: float | None = None) -> list[Writing]:
        """Each text with its suggestions.

        Args:
            texts: Strings of any length, or `Writing` objects; or just one of either.
            threshold: The least confidence, from 0 to 1; by default the model's own for each type of error.
        """
        if threshold is not None and not 0 <= threshold <= 1:
            raise SemsynError(f"threshold must be a number from 0 to 1, not {threshold}")
        given = [texts] if isinstance(texts, str | Writing) else list(texts)
        if wrong := [each for each in given if not isinstance(each, str | Writing)]:
            raise SemsynError(f"a proofreader reads strings, not {quote(wrong[0])}")
        writings = [Writing(each) if isinstance(each, str) else each for each in given]
        places = [(number, spans) for number, writing in enumerate(writings) for spans in writing.sentences()]
        found: list[list[Suggestion]] = [[] for _ in writings]
        for first in range(0, len(places), _SENTENCES_TOGETHER):
            chunk = places[first : first + _SENTENCES_TOGETHER]
            sentences = [
                [writings[number].text[start:end] for start, end in spans] for number, spans in chunk
            ]
            for verdict in verdicts(self.doubts(sentences), self.confidence, threshold, self.common):
                number, spans = chunk[verdict.doubt.sentence]
                found[number].append(verdict.suggestion(writings[number].text, spans, self.examples))
        return [
            replace(writing, annotations=(), suggestions=tuple(sorted(own, key=lambda each: each.start)))
            for writing, own in zip(writings, found, strict=True)
        ]

    def export(self, folder: Path) -> dict[str, Any]:
        lexicons = {"sets": [each.lexicon for each in self.sets], "common": sorted(self.common)}
        (folder / _LEXICONS).write_text(json.dumps(lexicons), "ascii")
        self.examples.save(folder)
        if self.language_model:
            self.language_model.save(folder)
        return {
            "encoder": export_encoder(self.encoder, folder),
            "model": self.settings.model_dump(),
            "sets": [each.settings.model_dump() for each in self.sets],
            "confidence": asdict(self.confidence),
        }

    @classmethod
    def restore(cls, folder: Path, settings: dict[str, Any]) -> Self:
        chosen, lexicons = (
            ProofreaderSettings(**settings["model"]),
            json.loads((folder / _LEXICONS).read_bytes()),
        )
        sets = [
            confusion_set(SetSettings(**each), own)
            for each, own in zip(settings["sets"], lexicons["sets"], strict=True)
        ]
        language_model = restore_filter(folder) if chosen.language_model else None
        encoder = restore_encoder(folder, settings["encoder"])
        model = cls(encoder, sets, lexicons["common"], language_model, ExampleIndex.load(folder), chosen)
        model.confidence = Combiner(**settings["confidence"])
        return model
