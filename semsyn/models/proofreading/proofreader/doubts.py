"""The sites at which another wording deserves a look, and the evidence for it."""

from collections.abc import Callable, Collection, Iterator, Sequence
from heapq import nlargest
from typing import NamedTuple

import numpy as np

from semsyn.models.proofreading.proofreader.confidence import Option
from semsyn.models.proofreading.proofreader.confusions import ConfusionSet, Site, WordForms, Words
from semsyn.models.proofreading.proofreader.rewriting import Rewrite, may_change, rewrite

_MOST_OPTIONS = 3
_CLOSE = 2.0  # nats between two labels, below which the language model may matter
_BEFORE, _AFTER = 12, 4  # the words around a site that the language model reads


class Judgement(NamedTuple):
    """The scorer's pass over one sentence for one set."""

    sentence: int
    words: Words
    confusions: ConfusionSet
    sites: list[Site]
    log_probs: np.ndarray  # [site, label]


class Doubt(NamedTuple):
    sentence: int
    words: Words
    confusions: ConfusionSet
    site: Site
    options: list[Option]

    def spelling(self, option: Option) -> list[str]:
        return self.confusions.spell(option.label, self.words, self.site)

    def rewritten(self, option: Option, common: Collection[str]) -> Rewrite:
        return rewrite(self.words, self.site, self.spelling(option), common)


def shortlisted(judged: Judgement, margin: float, sets: Sequence[ConfusionSet]) -> Iterator[Doubt]:
    """The sites at which the scorer prefers another label by `margin`, or where a variant is wrong.

    Their options are that label and those close behind it.
    """
    sentence, words, confusions, sites, log_probs = judged
    for site, row in zip(sites, log_probs.tolist(), strict=True):
        gains = (
            (row[label] - row[site.label], label)
            for label in range(confusions.choices)
            if label != site.label
        )
        best = nlargest(_MOST_OPTIONS, gains)
        best = [each for each in best if margin < best[0][0] < each[0] + _CLOSE]
        if (best or confusions.misspelt(words, site)) and may_change(words, site):
            written = (
                " ".join(words[site.start : site.end]).lower() if site.label < confusions.choices else ""
            )
            options = [
                Option(label, _kind(confusions, label, words, site, sets), gain, written=written)
                for gain, label in best
            ]
            yield Doubt(sentence, words, confusions, site, options)


def close_calls(judged: Judgement) -> Iterator[Doubt]:
    """The sites at which the written label is one of two that the scorer can hardly choose between."""
    sentence, words, confusions, sites, log_probs = judged
    for site, row in zip(sites, log_probs[:, : confusions.choices], strict=True):
        two = np.argsort(-row)[:2].tolist()
        if site.label in two and row[two[0]] - row[two[-1]] < _CLOSE and may_change(words, site):
            rivals = [
                Option(each, "", float(row[each] - row[site.label])) for each in two if each != site.label
            ]
            yield Doubt(sentence, words, confusions, site, rivals)


def add_language_model(
    doubts: Sequence[Doubt], gains: Callable[[list[list[Words]]], list[np.ndarray]], common: Collection[str]
) -> None:
    """Give each option its gain over the writer's wording of the stretch around its site."""
    doubts, rivals = [doubt for doubt in doubts if doubt.options], []
    for doubt in doubts:
        words, site = doubt.words, doubt.site
        first, dropped = max(0, site.start - _BEFORE), max(0, len(words) - site.end - _AFTER)
        wordings = [words, *(doubt.rewritten(option, common).applied(words) for option in doubt.options)]
        rivals.append([wording[first : len(wording) - dropped] for wording in wordings])
    for doubt, own in zip(doubts, gains(rivals) if rivals else [], strict=True):
        doubt.options[:] = [
            each._replace(language_model=gain) for each, gain in zip(doubt.options, own.tolist(), strict=True)
        ]


def _kind(
    confusions: ConfusionSet, label: int, words: Words, site: Site, sets: Sequence[ConfusionSet]
) -> str:
    old, new = [word.lower() for word in words[site.start : site.end]], confusions.spell(label, words, site)
    phrase = (*old, *new, *words[site.end : site.end + 1])  # In "want go", what is missing is no preposition.
    owner = next(
        (each for each in sets if isinstance(each, WordForms) and phrase in each.phrases), confusions
    )
    return f"{'R' if old and new else 'U' if old else 'M'}:{owner.settings.type}"
