"""Everything that a joint model can predict, as found in its training data."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from semsyn.data.sentence import Sentence
from semsyn.models.joint.lemmas import KEEP, LemmaEdit, edit_between, is_productive
from semsyn.models.joint.morphology import features_of
from semsyn.models.joint.settings import JointSettings

_FILE = "vocabularies.json"


@dataclass
class JointInventory:
    """Lists only ever grow at the end, so that a fine-tuned model's old weights keep their places."""

    upos: list[str] = field(default_factory=list)
    xpos: list[str] = field(default_factory=list)
    edits: list[LemmaEdit] = field(default_factory=list)
    irregular: dict[int, list[str]] = field(default_factory=dict)  # edit -> the only forms that it fits
    features: list[str] = field(default_factory=list)  # such as Number=Sing
    bundles: list[tuple[str, str]] = field(default_factory=list)  # a UPOS with whole FEATS, perhaps ""
    labels: list[str] = field(default_factory=list)
    root_labels: list[str] = field(default_factory=list)
    inner_labels: list[str] = field(default_factory=list)
    roles: list[str] = field(default_factory=list)
    label_roles: list[tuple[str, str]] = field(default_factory=list)  # seen on an arc from a predicate
    rolesets: list[str] = field(default_factory=list)
    rolesets_of: dict[str, dict[str, int]] = field(default_factory=dict)  # lemma -> roleset -> count
    rolesets_of_forms: dict[str, dict[str, int]] = field(default_factory=dict)
    has_trees: bool = False
    has_frames: bool = False
    has_spans: bool = False

    def extended(self, sentences: Iterable[Sentence], settings: JointSettings) -> "JointInventory":
        """This inventory with all that `sentences` hold besides."""
        lists = {name: value for name, value in vars(self).items() if isinstance(value, list)}
        found: dict[str, Counter[Any]] = {name: Counter() for name in lists}
        rolesets_of = {lemma: Counter(counts) for lemma, counts in self.rolesets_of.items()}
        of_forms = {form: Counter(counts) for form, counts in self.rolesets_of_forms.items()}
        forms_of = defaultdict(set, {self.edits[n]: set(forms) for n, forms in self.irregular.items()})
        has_trees, has_frames, has_spans = self.has_trees, self.has_frames, self.has_spans
        for sentence in sentences:
            for word in sentence.words:
                found["upos"][word.upos] += 1
                found["xpos"][word.xpos] += 1
                if word.lemma:
                    edit = edit_between(word.form, word.lemma)
                    found["edits"][edit] += 1
                    forms_of[edit].add(word.form.lower())
                if settings.features:
                    found["features"].update(features_of(word.feats))
                    found["bundles"][(word.upos, word.feats or "") if word.upos else None] += 1
                if word.head is not None:
                    has_trees = True
                    found["labels"][word.deprel] += 1
                    found["inner_labels" if word.head else "root_labels"][word.deprel] += 1
            for frame in sentence.frames or ():
                has_frames = True
                found["roles"].update(argument.role for argument in frame.arguments)
                for argument in frame.arguments:
                    has_spans |= settings.spans and argument.span is not None
                    word = sentence.words[(argument.head or frame.predicate) - 1]
                    if word.head == frame.predicate and word.deprel:
                        found["label_roles"][word.deprel, argument.role] += 1
                if frame.sense:
                    word = sentence.words[frame.predicate - 1]
                    found["rolesets"][frame.sense] += 1
                    rolesets_of.setdefault((word.lemma or word.form).lower(), Counter())[frame.sense] += 1
                    if settings.rolesets_by_form:
                        of_forms.setdefault(word.form.lower(), Counter())[frame.sense] += 1
        if found["edits"]:
            found["edits"][KEEP] += 1  # so that some edit fits every form
        for name, counts in found.items():
            new = [entry for entry, _ in counts.most_common() if entry is not None]
            lists[name] = list(dict.fromkeys([*lists[name], *new]))
        irregular = {
            number: sorted(forms_of[edit])
            for number, edit in enumerate(lists["edits"])
            if number in self.irregular or number >= len(self.edits)  # a productive edit stays so
            if not is_productive(edit, forms_of[edit])
        }
        return JointInventory(
            **lists,
            irregular=irregular,
            rolesets_of={lemma: dict(counts) for lemma, counts in rolesets_of.items()},
            rolesets_of_forms={form: dict(counts) for form, counts in of_forms.items()},
            has_trees=has_trees,
            has_frames=has_frames,
            has_spans=has_spans,
        )

    @property
    def layers(self) -> tuple[str, ...]:
        """The layers that the training data had."""
        present = {
            "lemmas": self.edits,
            "upos": self.upos,
            "xpos": self.xpos,
            "features": self.features,
            "tree": self.has_trees,
            "frames": self.has_frames,
        }
        return tuple(layer for layer, entries in present.items() if entries)

    def save(self, folder: Path) -> None:
        (folder / _FILE).write_text(json.dumps(asdict(self)), encoding="utf-8")

    @classmethod
    def restore(cls, folder: Path) -> Self:
        fields = json.loads((folder / _FILE).read_bytes())
        fields["edits"] = [LemmaEdit(*edit) for edit in fields["edits"]]
        fields["irregular"] = {int(number): forms for number, forms in fields.get("irregular", {}).items()}
        for name in ("label_roles", "bundles"):
            fields[name] = [tuple(pair) for pair in fields.get(name, ())]
        return cls(**fields)
