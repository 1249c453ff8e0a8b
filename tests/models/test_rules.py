"""Files of rules: which arcs obey them, and how their mistakes are named."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from semsyn import SemsynError, Sentence, Word
from semsyn.models.grammar.english_parser import english_heads
from semsyn.models.grammar.rules import Rules
from tests.structs.trees import is_tree


def tagged(tags, column="upos"):
    return Sentence([Word(tag.lower(), **{column: tag}) for tag in tags.split()])


def obeying(tags, *rules, **more):
    sentence = tagged(tags)
    matches = Rules.of([sentence], {"only": {"at_least": 0.5, "rules": list(rules), **more}}).match(
        [sentence.words]
    )
    return set(map(tuple, matches.obeys[0, ..., 0].nonzero().tolist())), int(matches.counted)


@pytest.mark.parametrize(
    ("place", "dependents"),
    [
        ("", {1, 2, 5, 6}),
        ("(before)", {1, 2}),
        ("(after)", {5, 6}),
        ("(just before)", {2}),
        ("(just after)", {5}),
        ("(far before)", {1}),
        ("(far after)", {6}),
        ("(adjacent)", {2, 5}),
    ],
)
def test_places_are_counted_without_punctuation(place, dependents):
    arcs, counted = obeying("NOUN PROPN PUNCT VERB NOUN NOUN", f"Verb -> Noun {place}")
    assert (arcs, counted) == ({(4, each) for each in dependents}, 5)


def test_root_any_and_of():
    assert obeying("DET NOUN VERB", "Root -> Verb", "Any -> DET") == ({(0, 3), (2, 1), (3, 1)}, 3)
    assert obeying("DET NOUN VERB", "Noun -> Any", of="Determiner") == ({(2, 1)}, 1)


def test_the_corpus_tells_prepositions_from_postpositions():
    assert obeying("ADP NOUN ADP NOUN", "Noun -> ADP (usual side)")[0] == {(2, 1), (4, 1), (4, 3)}
    assert obeying("NOUN ADP NOUN ADP", "Noun -> ADP (usual side)")[0] == {(1, 2), (1, 4), (3, 4)}
    assert obeying("ADP NOUN VERB NOUN", "Verb -> Noun (after)", mirror="ADP")[0] == {(3, 4)}
    assert obeying("NOUN VERB NOUN ADP", "Verb -> Noun (after)", mirror="ADP")[0] == {(2, 1)}


@pytest.mark.parametrize("rules", ["ud", "universal", "english"])
@pytest.mark.parametrize(
    ("tags", "column"), [("ADJ NOUN VERB", "upos"), ("JJ NN VBZ", "xpos"), ("AN NC VA", "xpos")]
)
def test_each_shipped_set_reads_each_shipped_map(rules, tags, column):
    sentence = tagged(tags, column)
    obeys = Rules.of([sentence], rules).match([sentence.words]).obeys[0, ..., 0]
    assert obeys.nonzero().tolist() == [[0, 3], [2, 1], [3, 2]]


def test_a_tag_map_of_ones_own_keeps_its_tags_as_text(tmp_path):
    (tmp_path / "map.yaml").write_text("Noun: NO 1\nVerb: [yes]\n")
    sentence = tagged("NO yes 1", "xpos")
    rules = {"only": {"at_least": 0.5, "rules": ["Verb -> Noun"]}}
    obeys = Rules.of([sentence], rules, tag_map=tmp_path / "map.yaml").match([sentence.words]).obeys
    assert obeys[0, ..., 0].nonzero().tolist() == [[2, 1], [2, 3]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a:\n  at_least: 0.8\n  rules: [Verb -> Nuon]", "unknown tag 'Nuon'.*did you mean 'Noun'"),
        ("a:\n  at_least: 80\n  rules: [Verb -> Noun]", "at_least must be a number from 0 to 1"),
        ("a:\n  rules: [Verb -> Noun]", "either at_least or at_most"),
        ("a:\n  at_least: 0.8\n  rule: [Verb -> Noun]", "a key must be one of"),
        ("a:\n  at_least: 0.8\n  rules: [Verb Noun]", "must have the form HEADS -> DEPENDENTS"),
        ("a:\n  at_least: 0.8\n  rules: [Verb -> Noun (left)]", "the place in .* must be one of"),
        ("a:\n  at_least: 0.8\n  rules: [Verb -> Root]", "unknown tag 'Root'"),
        ("a:\n  at_least: 0.8\n  at_least: 0.7", "line 3: .*at_least is given twice"),
        ("a: [", "not valid YAML"),
        ("", "must hold entries"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    (tmp_path / "rules.yaml").write_text(text)
    with pytest.raises(SemsynError, match=message):
        Rules.of([tagged("NOUN VERB")], tmp_path / "rules.yaml")


def heads_of(tags):
    sentence = tagged(tags)
    return english_heads(sentence.words, Rules.of([sentence], None).tagging)


def test_the_english_parser_on_a_clause():
    """The old dog has slept in a box."""
    assert heads_of("DET ADJ NOUN AUX VERB ADP DET NOUN") == [3, 3, 4, 0, 4, 5, 8, 6]


@given(
    st.lists(st.sampled_from(["NOUN", "VERB", "ADP", "DET", "ADJ", "ADV", "PRON"]), min_size=1, max_size=9)
)
def test_the_english_parser_always_gives_a_projective_tree(tags):
    assert is_tree([-1, *heads_of(" ".join(tags))], projective=True, single_root=True)
