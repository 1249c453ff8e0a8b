"""Michael Collins's deterministic parser for English (Naseem et al., 2010, table 3)."""

from collections.abc import Sequence

from semsyn.data.sentence import Word
from semsyn.models.grammar.tagging import Tagging

_NOMINAL = ("Noun", "Pronoun")
_PREMODIFIER = ("Adjective", "Conjunction", "Determiner")
_VERBAL = ("Verb", "Auxiliary")
CATEGORIES = (*_NOMINAL, *_PREMODIFIER, *_VERBAL, "Adposition", "Particle")
_POSSESSIVE_MARKERS = {"'s", "’s", "'", "’", "s"}


def english_heads(words: Sequence[Word], tagging: Tagging) -> list[int]:
    """Each word's head, 1-based, in a projective tree with one root. `words` holds no punctuation."""
    phrases = _noun_phrases(words, tagging)
    verbs = [at for at, word in enumerate(words, 1) if tagging.is_a(word, *_VERBAL)]
    verbs = [at for at in verbs if not any(first <= at <= last for first, last in phrases)]
    # The rules are silent on a sentence without a verb. Its first noun phrase heads it, or its first word.
    top = verbs[0] if verbs else phrases[0][1] if phrases else 1
    heads = {at: at - 1 or top for at in range(1, len(words) + 1)}
    for first, last in phrases:
        heads.update(dict.fromkeys(range(first, last), last))
        after_preposition = first > 1 and tagging.is_a(words[first - 2], "Adposition")
        heads[last] = first - 1 if after_preposition or last > top else top
    return [0 if at == top else head for at, head in heads.items()]


def _noun_phrases(words: Sequence[Word], tagging: Tagging) -> list[tuple[int, int]]:
    """The first and last word of each non-recursive noun phrase, from left to right."""
    phrases: list[tuple[int, int]] = []
    for at, word in reversed(list(enumerate(words, 1))):
        possessive = word.form.lower() in _POSSESSIVE_MARKERS and tagging.is_a(word, "Particle")
        nominal = possessive or tagging.is_a(word, *_NOMINAL)
        if phrases and phrases[-1][0] == at + 1 and (nominal or tagging.is_a(word, *_PREMODIFIER)):
            phrases[-1] = at, phrases[-1][1]
        elif nominal:
            phrases.append((at, at))
    return phrases[::-1]
