"""The rolesets that a predicate may have, each with the evidence for it."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from semsyn.data.sentence import Word
from semsyn.models.joint.inventory import JointInventory
from semsyn.models.joint.lemmas import LemmaEdit, edit_between

_FIRST_SENSE = "01"
_FORMS_OF_A_PATTERN = 3
_ENDINGS = (2, 4)  # letters; the shorter one smooths the longer
_PARTICLE_WITHIN = 5  # words after the predicate
_CACHED_FORMS = 50_000


class Evidence(NamedTuple):
    with_word: float  # the log of its count with this word, or 0
    new_to_word: bool = False
    overall: float = 0.0  # likewise with any word
    new: bool = False
    pattern: float = 0.0  # the log-probability of the edit from the form to its stem
    from_lemma: bool = False  # a new roleset that is named after the lemma
    particle_follows: bool = False
    particle_missing: bool = False


def sense_number(roleset: str) -> str:
    return roleset.rpartition(".")[2] if "." in roleset else ""


class RolesetsByLemma:
    """The rolesets seen with the lemma; or else its own name with the commonest sense number."""

    def __init__(self, inventory: JointInventory) -> None:
        self.of_lemmas, self.has_lemmas = inventory.rolesets_of, bool(inventory.edits)
        self.numbers = Counter(map(sense_number, inventory.rolesets))
        self.usual_number = next((number for number, _ in self.numbers.most_common() if number), _FIRST_SENSE)

    def choices(self, words: Sequence[Word], at: int, gold: str | None = None) -> dict[str, Evidence]:
        """For the predicate `words[at]`. In training, `gold` is the roleset that it has."""
        counts = self._seen(words[at]) or {self._named(self._lemma(words[at])): 1}
        return {roleset: Evidence(math.log(count)) for roleset, count in counts.items()}

    def _lemma(self, word: Word) -> str:
        """A model without lemmas must not read the input's."""
        return (word.lemma if self.has_lemmas and word.lemma else word.form).lower()

    def _seen(self, word: Word) -> Mapping[str, int]:
        return self.of_lemmas.get(self._lemma(word)) or self.of_lemmas.get(word.form.lower(), {})

    def _named(self, stem: str) -> str:
        """Spaces and bars separate cells in role files."""
        return f"{'_'.join(stem.replace('|', ' ').split()) or '_'}.{self.usual_number}"


class RolesetsByForm(RolesetsByLemma):
    """Also those seen with the form, and those whose stem a common edit makes of it: evacuation, evacuate.01.

    A wrong lemma then need not cost the roleset. Two new names always compete, after the lemma and after
    the likeliest edit. A training predicate is left out of the counts, so rare ones teach when to be new.
    """

    def __init__(self, inventory: JointInventory) -> None:
        super().__init__(inventory)
        self.of_forms = inventory.rolesets_of_forms
        self.counts = Counter[str]()
        self.of_stems: dict[str, list[str]] = defaultdict(list)
        self.edits_by_ending: dict[tuple[int, str], Counter[LemmaEdit]] = defaultdict(Counter)
        uses = Counter[LemmaEdit]()
        for form, counts in self.of_forms.items():
            self.counts.update(counts)
            uses.update(edits := self._edits_of(form))
            for letters in _ENDINGS:
                self.edits_by_ending[letters, form[-letters:]].update(edits)
        for roleset in self.counts:
            self.of_stems[_stem_and_particle(roleset)[0]].append(roleset)
        self.patterns = sorted(edit for edit, forms in uses.items() if forms >= _FORMS_OF_A_PATTERN)
        self._stems: dict[str, dict[str, float]] = {}

    def choices(self, words: Sequence[Word], at: int, gold: str | None = None) -> dict[str, Evidence]:
        word, form = words[at], words[at].form.lower()
        stems, own = self._stems_of(form), self.of_forms.get(form, {})
        following = {each.form.lower() for each in words[at + 1 : at + 1 + _PARTICLE_WITHIN]}
        reached = [roleset for stem in stems for roleset in self.of_stems.get(stem, ())]
        after_lemma = self._named(self._lemma(word))
        new = [after_lemma, self._named(max(stems, key=stems.__getitem__, default=form))]
        choices = {}
        for roleset in dict.fromkeys([*own, *self._seen(word), *reached, *new]):
            with_word, overall = (
                max(each.get(roleset, 0) - (roleset == gold), 0) for each in (own, self.counts)
            )
            if overall or roleset in new:
                stem, particle = _stem_and_particle(roleset)
                choices[roleset] = Evidence(
                    with_word=math.log(with_word or 1),
                    new_to_word=not with_word,
                    overall=math.log(overall or 1) / 2,
                    new=not overall,
                    pattern=0 if with_word else math.log(stems.get(stem, 0) + 1e-3) / 2,
                    from_lemma=not overall and roleset == after_lemma,
                    particle_follows=particle in following,
                    particle_missing=bool(particle) and particle not in following,
                )
        return choices

    def _edits_of(self, form: str) -> set[LemmaEdit]:
        return {edit_between(form, _stem_and_particle(each)[0]) for each in self.of_forms.get(form, ())}

    def _stems_of(self, form: str) -> dict[str, float]:
        """Each stem that a pattern makes of the form, and the pattern's share of other forms that end so."""
        if form not in self._stems:
            if len(self._stems) > _CACHED_FORMS:
                self._stems.clear()
            stems, own = defaultdict[str, float](float), self._edits_of(form)
            tables = [self.edits_by_ending.get((letters, form[-letters:]), Counter()) for letters in _ENDINGS]
            for edit in self.patterns:
                if stem := edit.apply(form):
                    share = 0.0
                    for uses in tables:
                        share = (uses[edit] - (edit in own) + share) / (uses.total() - len(own) + 1)
                    stems[stem] += share
            self._stems[form] = stems
        return self._stems[form]


def _stem_and_particle(roleset: str) -> tuple[str, str]:
    stem, *particles = (roleset.rpartition(".")[0] or roleset).lower().split("_")
    return stem, "".join(particles[:1])
