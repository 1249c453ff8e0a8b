"""Which column holds a corpus's tags, and which category each tag belongs to."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

from semsyn.data.layers import has_layer
from semsyn.data.sentence import Sentence, Word
from semsyn.errors import SemsynError, require_choice
from semsyn.metrics.counts import is_punctuation
from semsyn.models.yaml_files import names_in, read_mapping, shipped

COLUMNS = ("upos", "xpos")
NO_TAG = "_"
_SHIPPED = Path(__file__).with_name("tag_maps")
_FITTING_SHARE = 0.8  # of the words, for a shipped map to be taken unasked
_HOW_TO_TAG = (
    "Give a tagged file, such as CoNLL-U. To tag text, run `semsyn predict` with a joint model trained on "
    "tagged sentences, or use a tagger such as UDPipe or Stanza"
)


@dataclass(frozen=True)
class Tagging:
    column: str
    categories: dict[str, list[str]]  # the tag map; a tag may be in several categories, or in none

    @classmethod
    def of(cls, sentences: Iterable[Sentence], column: str = "auto", tag_map: object = "auto") -> Self:
        """`auto` takes UPOS if every sentence has it, and the shipped map that knows most of the words."""
        require_choice("model.tags", column, ("auto", *COLUMNS))
        if column == "auto":
            tagged = Counter(name for each in sentences for name in COLUMNS if has_layer(each, name))
            column = max(COLUMNS, key=tagged.__getitem__)
        counts = cls(column, {}).count_tags(sentences)
        if tag_map != "auto":
            return cls(column, _read_tag_map(tag_map))
        fits = [cls(column, _read_tag_map(name)) for name in shipped(_SHIPPED)]
        best = max(fits, key=lambda fit: fit._words_known(counts))
        return best if best._words_known(counts) >= _FITTING_SHARE * counts.total() else cls(column, {})

    @cached_property
    def mapped(self) -> frozenset[str]:
        """The tags that have a category."""
        return frozenset(tag for tags in self.categories.values() for tag in tags)

    def tag(self, word: Word) -> str:
        return getattr(word, self.column) or NO_TAG

    def count_tags(self, sentences: Iterable[Sentence]) -> Counter[str]:
        counts: Counter[str] = Counter()
        for sentence in sentences:
            self.require_tags(sentence)
            counts.update(map(self.tag, sentence.words))
        return counts

    def leads(self, sentences: Iterable[Sentence]) -> Counter[str]:
        """For each tag, how many more stretches between punctuation it starts than it ends.

        A word that precedes its head seldom ends one: this tells prepositions from postpositions.
        """
        leads: Counter[str] = Counter()
        for sentence in sentences:
            inside = set(self.positions(sentence))
            for at, word in enumerate(sentence.words, 1):
                leads[self.tag(word)] += (at + 1 in inside) - (at - 1 in inside)
        return leads

    def is_a(self, word: Word, *categories: str) -> bool:
        tag = self.tag(word)
        return any(tag in self.categories.get(category, ()) for category in categories)

    def is_punctuation(self, word: Word) -> bool:
        """By its tag if the map can tell, else by its form. The other tag column is never read."""
        if "Punctuation" in self.categories and (tag := self.tag(word)) in self.mapped:
            return tag in self.categories["Punctuation"]
        return is_punctuation(word if self.column == "upos" else Word(word.form))

    def positions(self, sentence: Sentence) -> list[int]:
        """The 1-based positions of the words that are not punctuation."""
        self.require_tags(sentence)
        return [at for at, word in enumerate(sentence.words, 1) if not self.is_punctuation(word)]

    def require_tags(self, sentence: Sentence) -> None:
        if has_layer(sentence, self.column) or not sentence.words:
            return
        others = [name.upper() for name in COLUMNS if has_layer(sentence, name)]
        found = f"only {others[0]}" if others else "none"
        raise SemsynError(
            f"{sentence.describe()}: this model needs part-of-speech tags ({self.column.upper()}), and the "
            f"sentence has {found}. {_HOW_TO_TAG}"
        )

    def _words_known(self, counts: Counter[str]) -> int:
        return sum(counts[tag] for tag in self.mapped)


def _read_tag_map(source: object) -> dict[str, list[str]]:
    entries = read_mapping("model.tag_map", source, _SHIPPED)
    return {name: names_in(tags, f"{name} in the tag map") for name, tags in entries.items()}
