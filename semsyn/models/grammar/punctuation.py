"""Putting punctuation back into a tree that was built without it."""

from collections.abc import Mapping

from semsyn.data.sentence import Sentence


def write_tree(sentence: Sentence, heads: Mapping[int, int]) -> None:
    """Give every word a head and a label, in place. `heads` is a tree over all but the punctuation.

    A mark hangs from the dependent of the shortest arc above it, as a comma does from the conjunct or clause
    that it sets off, and from the root word if no arc is above it. A projective tree stays projective.
    """
    heads = heads or {1: 0}  # nothing but punctuation
    top = next(word for word, head in heads.items() if head == 0)
    arcs = sorted((abs(head - word), word, head) for word, head in heads.items() if head)
    for at, word in enumerate(sentence.words, 1):
        if at in heads:
            word.head, word.deprel = heads[at], "dep" if heads[at] else "root"
        else:
            above = (dependent for _, dependent, head in arcs if (dependent < at) != (head < at))
            word.head, word.deprel = next(above, top), "punct"
