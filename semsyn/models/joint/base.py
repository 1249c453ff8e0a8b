"""What the joint models share: an encoder under a tagger, a predicate finder and a labelled tree."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import torch
from torch import Tensor, nn

from semsyn.compute.heap import without_onednn
from semsyn.core.batch import Batch, to_device
from semsyn.data.raw_text import has_real_text, paragraphs
from semsyn.data.reading import Split
from semsyn.data.sentence import Frame, Sentence
from semsyn.data.vocabulary import Vocabulary
from semsyn.errors import SemsynError
from semsyn.models.joint.calibration import Temperatures, fit_temperatures
from semsyn.models.joint.coverage import gold_coverage
from semsyn.models.joint.decoding import BatchAnalysis, BatchScores, write_analysis
from semsyn.models.joint.fixed import free_roles, keep_given, masked_arcs
from semsyn.models.joint.inventory import JointInventory
from semsyn.models.joint.predicates import PredicateLabeller
from semsyn.models.joint.role_targets import NO_ROLE, is_unique, role_row
from semsyn.models.joint.settings import JointSettings
from semsyn.models.joint.spans import BoundaryScorer, gold_spans, span_targets
from semsyn.models.joint.syntax import Projections, Trees, TreeScorer
from semsyn.models.joint.tagger import Tagger
from semsyn.models.model import Model
from semsyn.models.request import Request
from semsyn.models.text.tokenizer import Tokenizer
from semsyn.nn import Encoder, export_encoder, restore_encoder
from semsyn.nn.growth import copy_leading
from semsyn.nn.padding import padded


class JointModel(Model):
    """A subclass adds role scores, the loss of tree and roles, and their decoding."""

    settings_class: ClassVar[type[JointSettings]]
    settings: JointSettings

    def __init__(self, encoder: Encoder, inventory: JointInventory, settings: JointSettings) -> None:
        super().__init__()
        self.encoder, self.inventory, self.settings = encoder, inventory, settings
        self.abilities = ("probabilities", "keep", "k") if settings.order == 1 else ("probabilities", "keep")
        self.temperatures = Temperatures()
        self.roles = Vocabulary(inventory.roles)
        self.unique = [is_unique(role) for role in self.roles]
        self.root = nn.Parameter(torch.randn(encoder.size))
        self.tagger = Tagger(encoder.size, inventory, settings.word_size, settings.dropout)
        self.predicates = PredicateLabeller(encoder.size, inventory, settings.word_size, settings.dropout)
        self.syntax = TreeScorer(encoder.size, inventory, settings)
        self.boundaries = (
            BoundaryScorer(encoder.size, settings.label_size, settings.dropout)
            if inventory.has_spans
            else None
        )
        self.tokenizer: Tokenizer | None = None

    @classmethod
    def create(cls, sentences: Iterable[Sentence], *, encoder: Encoder, **settings: Any) -> Self:
        """An untrained model, which predicts the layers that the sentences have.

        Args:
            sentences: The training data, for the vocabularies.
            encoder: Gives each word its vector.
            **settings: The keys of the model's config.
        """
        chosen = cls.settings_class(**settings)
        inventory = JointInventory().extended(sentences, chosen)
        if not (inventory.has_trees or inventory.has_frames):
            raise SemsynError("the training data has neither trees nor roles to learn from")
        return cls(encoder, inventory, chosen)._with_tokenizer(sentences)

    def extended(self, sentences: Iterable[Sentence]) -> Self:
        model = type(self)(self.encoder, self.inventory.extended(sentences, self.settings), self.settings)
        model.tokenizer = self.tokenizer
        copy_leading(self, model)
        return model._with_tokenizer(sentences)

    def _with_tokenizer(self, sentences: Iterable[Sentence]) -> Self:
        """The tokenizer shares no weights with the rest and learns quickly, so it is trained first."""
        if self.settings.tokenizer and any(map(has_real_text, sentences)):
            extend = self.tokenizer.extended if self.tokenizer else Tokenizer.create
            self.tokenizer = extend(paragraphs(sentences)).fitted(paragraphs(sentences))
        return self

    def splitter(self) -> Split | None:
        return self.tokenizer.splitter() if self.tokenizer else None

    def export(self, folder: Path) -> dict[str, Any]:
        self.inventory.save(folder)
        encoder = export_encoder(self.encoder, folder)
        return {
            "encoder": encoder,
            **self.settings.model_dump(mode="json"),
            "learnt_tokenizer": self.tokenizer.export(folder) if self.tokenizer else None,
            "temperatures": asdict(self.temperatures),
        }

    @classmethod
    def restore(cls, folder: Path, settings: dict[str, Any]) -> Self:
        encoder = restore_encoder(folder, settings.pop("encoder"))
        temperatures = Temperatures(**settings.pop("temperatures", {}))
        tokenizer = settings.pop("learnt_tokenizer", None)
        model = cls(encoder, JointInventory.restore(folder), cls.settings_class(**settings))
        model.temperatures = temperatures
        model.tokenizer = Tokenizer.restore(folder, tokenizer) if tokenizer else None
        return model

    def calibrate(self, sentences: Sequence[Sentence]) -> None:
        request = self.request(predicates="given", probabilities=True)

        def predict(temperatures: Temperatures) -> list[Sentence]:
            self.temperatures = temperatures
            return [best for best, *_ in self.analyses(sentences, request, quiet=True)]

        self.temperatures = fit_temperatures(sentences, predict)

    def calibrated_trees(self, scored: BatchScores, arcs: Tensor) -> Trees:
        """The distribution that probabilities are read from."""
        second_order = {
            name: scores / self.temperatures.heads for name, scores in scored.second_order.items()
        }
        return self.syntax.distribution(arcs / self.temperatures.heads, scored.lengths, second_order)

    @property
    def predicts(self) -> tuple[str, ...]:
        return self.inventory.layers

    def describe(self, sentences: Iterable[Sentence]) -> list[str]:
        lines = gold_coverage(sentences, self.syntax, self.roles, self.unique, spans=self.inventory.has_spans)
        return lines + ["raw text will be cut by a tokenizer learnt from this data"] * bool(self.tokenizer)

    def prepare(self, sentences: Sequence[Sentence]) -> Batch:
        side = 1 + max(map(len, sentences))
        frames = [(row, frame) for row, sentence in enumerate(sentences) for frame in sentence.frames or ()]
        rows = [role_row(sentences[row], frame, self.roles, self.unique) for row, frame in frames]
        spans = [
            (number, span)
            for number, (row, frame) in enumerate(frames if self.boundaries else ())
            for span in gold_spans(sentences[row], frame, rows[number], self.roles, self.unique)
        ]
        return {
            **span_targets(spans),
            **self._inputs(sentences),
            **self.tagger.targets(sentences),
            **self.predicates.targets(sentences),
            **self.syntax.targets(sentences),
            "predicate_nodes": np.array(
                [row * side + frame.predicate for row, frame in frames], dtype=np.int64
            ),
            "roles": padded([*rows, [NO_ROLE] * (side - 1)], NO_ROLE)[:-1],
        }

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        states, words = self._encode(batch)
        tags = self.tagger.losses(words, batch)
        projections = self.syntax.project(states)
        return {
            **{name: self.settings.tag_weight * loss for name, loss in tags.items()},
            **self.predicates.losses(words, batch),
            "label": self.syntax.label_loss(projections, batch),
            **self.structure_losses(states, projections, batch),
        }

    def span_losses(self, states: Tensor, batch: Batch, table: Tensor) -> tuple[dict[str, Tensor], Tensor]:
        """The loss of the spans' boundaries, and the gold roles. Role scores `table` pick latent heads."""
        if self.boundaries is None or "span_heads" not in batch:
            return {}, batch["roles"]
        loss, roles = self.boundaries.loss(states, batch, table)
        return {"span": loss}, roles

    @abstractmethod
    def structure_losses(self, states: Tensor, projections: Projections, batch: Batch) -> dict[str, Tensor]:
        """The losses of heads and roles."""

    @abstractmethod
    def decode(self, scored: BatchScores, request: Request) -> list[BatchAnalysis]:
        """The batch's best analysis, or its k best."""

    def annotate(self, sentences: Sequence[Sentence], request: Request) -> list[list[Sentence]]:
        return self.analysed(sentences, request)[0]

    def analysed(
        self, sentences: Sequence[Sentence], request: Request
    ) -> tuple[list[list[Sentence]], BatchScores, BatchAnalysis]:
        """What `annotate` gives, with the scores and the best analysis that it is written from."""
        batch = to_device(self._inputs(sentences), self.device)
        return self._analysed(sentences, request, batch, *self._encode(batch))

    @without_onednn()  # but not the encoder, which may be an LSTM
    def _analysed(
        self, sentences: Sequence[Sentence], request: Request, batch: Batch, states: Tensor, words: Tensor
    ) -> tuple[list[list[Sentence]], BatchScores, BatchAnalysis]:
        drafts = [self.blank(sentence) for sentence in sentences]
        self.tagger.annotate(words, batch, [word for draft in drafts for word in draft.words])
        if self.inventory.has_frames:
            self._add_frames(sentences, drafts, words, request)
        side = states.shape[1]
        nodes = [
            row * side + frame.predicate for row, draft in enumerate(drafts) for frame in draft.frames or ()
        ]
        arcs = self.syntax.arcs(states)
        scored = BatchScores(
            states=states,
            projections=self.syntax.project(states),
            arcs=masked_arcs(arcs, sentences, self.syntax) if "heads" in request.keep else arcs,
            second_order=self.syntax.second_order(states),
            lengths=batch["lengths"],
            predicates=np.array(nodes, dtype=np.int64),
            label_temperature=self.temperatures.labels,
            free=free_roles(sentences, drafts, self.roles).to(self.device)
            if "roles" in request.keep
            else None,
        )
        results: list[list[Sentence]] = [[] for _ in sentences]
        ranked = self.decode(scored, request)
        for rank, analysis in enumerate(ranked, 1):
            if self.boundaries:
                self.boundaries.add_probabilities(scored, analysis)
            copies = drafts if request.k == 1 else [draft.copy() for draft in drafts]
            tree = self.syntax if self.inventory.has_trees else None
            for row in write_analysis(
                copies, scored, analysis, tree, self.roles, rank if request.k > 1 else None
            ):
                keep_given(sentences[row], copies[row], request.keep)
                results[row].append(copies[row])
        for sentence, analyses in zip(sentences, results, strict=True):
            if not analyses:
                raise SemsynError(f"{sentence.describe()}: its scores are not finite; has training diverged?")
        return results, scored, ranked[0]

    def _inputs(self, sentences: Sequence[Sentence]) -> Batch:
        lengths = np.array([len(sentence) for sentence in sentences])
        return {
            **self.encoder.prepare(sentences),
            **self.tagger.inputs([word for sentence in sentences for word in sentence.words]),
            "lengths": lengths,
            "word_places": torch.from_numpy(np.flatnonzero(np.arange(lengths.max()) < lengths[:, None])),
        }

    def _encode(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """States [batch, N+1, size] with the root first, and the real words' states laid end to end."""
        words = self.encoder(batch)
        states = torch.cat([self.root.to(words.dtype).expand(len(words), 1, -1), words], 1)
        return states, words.flatten(0, 1).index_select(0, batch["word_places"])

    def _add_frames(
        self, sentences: Sequence[Sentence], drafts: Sequence[Sentence], states: Tensor, request: Request
    ) -> None:
        """Give each draft its predicates and their rolesets, without arguments yet."""
        found = self.predicates.find(states) if request.predicates == "predict" else None
        start = 0
        for sentence, draft in zip(sentences, drafts, strict=True):
            positions = set()
            if found is None or "roles" in request.keep:
                positions = {frame.predicate for frame in sentence.frames or ()}
            if found is not None:
                positions |= {position + 1 for position in range(len(draft)) if found[start + position]}
            if found is not None or sentence.frames is not None:
                draft.frames = [Frame(position) for position in sorted(positions)]
            start += len(draft)
        self.predicates.name(states, drafts)
