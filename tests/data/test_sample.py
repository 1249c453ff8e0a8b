"""The shipped sample is valid UD, covers the constructions it is meant to, and keeps its splits apart."""

import io
from collections import Counter
from itertools import combinations

import pytest
from udtools import Validator

import semsyn
from semsyn.data.sample import DEV, TRAIN


@pytest.fixture(scope="module")
def splits():
    return {"train": semsyn.read(TRAIN), "dev": semsyn.read(DEV)}


def has_relation(relation):
    return lambda sentence: any(word.deprel == relation for word in sentence.words)


def has_role(role):
    return lambda sentence: any(a.role == role for frame in sentence.frames for a in frame.arguments)


def has_predicate(upos):
    return lambda sentence: any(sentence.words[f.predicate - 1].upos == upos for f in sentence.frames)


def has_control(sentence):
    """One word is the agent both of a verb and of that verb's open complement."""
    agents = {f.predicate: a.head for f in sentence.frames for a in f.arguments if a.role == "ARG0"}
    words = sentence.words
    return any(
        words[p - 1].deprel == "xcomp" and agents.get(words[p - 1].head) == a for p, a in agents.items()
    )


def has_crossing_arcs(sentence):
    arcs = sorted(sorted((word.head, position)) for position, word in enumerate(sentence.words, 1))
    return any(a < c < b < d for (a, b), (c, d) in combinations(arcs, 2))


PHENOMENA = {
    "passive": has_relation("aux:pass"),
    "control": has_control,
    "raising": has_role("C-ARG1"),
    "relative clause": has_role("R-ARG0"),
    "coordination": has_relation("conj"),
    "question": lambda sentence: sentence.words[-1].form == "?",
    "imperative": lambda sentence: any("Mood=Imp" in (word.feats or "") for word in sentence.words),
    "copula": has_relation("cop"),
    "negation": has_role("ARGM-NEG"),
    "modal": has_role("ARGM-MOD"),
    "nominal predicate": has_predicate("NOUN"),
    "adjectival predicate": has_predicate("ADJ"),
    "light verb": has_role("ARGM-PRR"),
    "particle": has_relation("compound:prt"),
    "contraction": lambda sentence: any(word.form == "n't" for word in sentence.words),
    "crossing arcs": has_crossing_arcs,
    "several heads in the graph": lambda sentence: any(len(word.deps) > 1 for word in sentence.words),
    "no predicate": lambda sentence: sentence.frames == [],
}


def test_official_validator_passes_without_warnings():
    report = io.StringIO()
    state = Validator(lang="en", level=5, output=report).validate_files([str(TRAIN), str(DEV)])
    assert report.getvalue() == ""
    assert state.passed()


@pytest.mark.parametrize("name", PHENOMENA)
def test_phenomenon_occurs_in_both_splits(splits, name):
    assert sum(map(PHENOMENA[name], splits["train"])) >= 3
    assert any(map(PHENOMENA[name], splits["dev"]))


def test_every_layer_is_known(splits):
    for sentence in splits["train"] + splits["dev"]:
        assert sentence.frames is not None
        assert all(frame.sense for frame in sentence.frames)
        assert all(w.lemma and w.upos and w.xpos and w.deprel and w.deps for w in sentence.words)


def test_no_frame_repeats_a_numbered_role(splits):
    for sentence in splits["train"] + splits["dev"]:
        for frame in sentence.frames:
            numbered = [a.role for a in frame.arguments if a.role.removeprefix("ARG").isdigit()]
            assert len(numbered) == len(set(numbered))


def test_arguments_have_spans_that_are_disjoint_and_hang_from_their_heads(splits):
    for sentence in splits["train"] + splits["dev"]:
        for frame in sentence.frames:
            spans = [range(a.span[0], a.span[1] + 1) for a in frame.arguments]
            covered = [frame.predicate, *(position for span in spans for position in span)]
            assert len(covered) == len(set(covered))
            for argument, span in zip(frame.arguments, spans, strict=True):
                assert [at for at in span if sentence.words[at - 1].head not in span] == [argument.head]


def test_no_sentence_occurs_twice(splits):
    texts = Counter(" ".join(w.form.lower() for w in s.words) for s in splits["train"] + splits["dev"])
    assert [text for text, count in texts.items() if count > 1] == []


def test_dev_mostly_uses_training_words(splits):
    known = {word.form.lower() for sentence in splits["train"] for word in sentence.words}
    seen = [word.form.lower() in known for sentence in splits["dev"] for word in sentence.words]
    assert sum(seen) / len(seen) > 0.9
