"""Cosines, linkage and cuts, against their definitions."""

from itertools import combinations

import numpy as np
import pytest

import semsyn
from semsyn import SemsynError, Sentence, Word
from semsyn.clusters import Hierarchy, cluster_words, linkage
from semsyn.clusters.profiles import Profiles
from semsyn.clusters.stored import WordType
from semsyn.data.sample import BRACKETS
from tests.clusters.test_paths import counted


def cosine(one, other):
    return one @ other / (np.linalg.norm(one) * np.linalg.norm(other) or 1)


def agglomerated(distances):
    """Each partition on the way from singletons to one cluster, with the distance of the next merge."""
    clusters = {frozenset([leaf]) for leaf in range(len(distances))}
    while len(clusters) > 1:
        means = {
            (a, b): np.mean([distances[i][j] for i in a for j in b]) for a, b in combinations(clusters, 2)
        }
        a, b = min(means, key=means.get)
        yield clusters, means[a, b]
        clusters = clusters - {a, b} | {a | b}


@pytest.mark.parametrize("size", [2, 3, 9, 20])
def test_every_cut_is_a_step_of_naive_average_linkage(size):
    distances = np.triu(np.random.default_rng(size).random((size, size)), 1)
    leaves, gaps = linkage.average_linkage(distances[np.triu_indices(size, 1)])
    hierarchy = Hierarchy([WordType(str(leaf), None, 1) for leaf in leaves], gaps, [[]] * size)
    for (expected, height), gap in zip(agglomerated(distances + distances.T), sorted(gaps), strict=True):
        assert {frozenset(int(w.form) for w in words) for words in hierarchy.cut(len(expected))} == expected
        assert gap == pytest.approx(height)


@pytest.mark.parametrize("density", [0, 0.02, 0.1, 0.9])
def test_cosines_in_blocks_with_dense_and_sparse_paths(density, monkeypatch):
    monkeypatch.setattr(linkage, "CELLS_PER_BLOCK", 300)
    random = np.random.default_rng(0)
    counts = random.integers(1, 100_000, (40, 60), np.uint32) * (random.random((40, 60)) < density)
    rows, paths = counts.nonzero()
    blocks = linkage.cosine_blocks(Profiles(rows, paths.astype(np.uint64), counts[rows, paths]), 40)
    expected = [[cosine(one, other) for other in counts.astype(float)] for one in counts.astype(float)]
    np.testing.assert_allclose(np.vstack(list(blocks)), expected * (1 - np.eye(40)), atol=1e-12)


def test_from_trees_to_neighbours_and_heights():
    hierarchy = cluster_words(BRACKETS, types=25, min_share=0.1, ignore_tags=True)
    profiles = counted(semsyn.read(BRACKETS), 0.1)
    paths = sorted(set().union(*profiles.values()))
    vectors = [
        np.array([profiles[w.form].get(path, 0) / w.tokens for path in paths]) for w in hierarchy.types
    ]
    cosines = np.array([[cosine(one, other) for other in vectors] for one in vectors])
    assert sorted(hierarchy.gaps) == pytest.approx([height for _, height in agglomerated(1 - cosines)])
    for word, row in zip(hierarchy.types, cosines, strict=True):
        others = {other: value for other, value in zip(hierarchy.types, row, strict=True) if other != word}
        near, values = (
            zip(*hierarchy.neighbours(word.form), strict=True) if any(others.values()) else ((), ())
        )
        assert values == pytest.approx([others[other] for other in near], abs=1e-4)
        assert values == pytest.approx(sorted(filter(None, others.values()), reverse=True)[:20], abs=1e-4)


def test_types_differ_by_case_and_tag_and_the_commonest_are_kept(hierarchy):
    assert hierarchy.readings("to") == [("to", "TO", 7), ("to", "IN", 6)]
    assert hierarchy.neighbours("to") == hierarchy.neighbours("to", "TO") != hierarchy.neighbours("to", "IN")
    assert min(word.tokens for word in hierarchy.types) == 2
    assert set(map(str, cluster_words(BRACKETS, types=3).types)) == {"./.", "the/DT", "The/DT"}
    assert cluster_words(BRACKETS, ignore_tags=True).readings("to") == [("to", None, 13)]


def test_the_order_of_the_trees_does_not_matter_and_one_pass_is_enough(hierarchy):
    assert cluster_words(reversed(semsyn.read(BRACKETS))) == hierarchy


def test_dependency_trees_bring_like_words_together(sample):
    hierarchy = cluster_words(sample[0], min_count=5)
    nearest = {form: hierarchy.neighbours(form)[0][0].tag for form in ("the", "my", "Nora", "in")}
    assert nearest == {"the": "DT", "my": "PRP$", "Nora": "PRP", "in": "IN"}  # both are subjects


def test_sentences_without_trees_and_mixed_kinds_are_reported(sample, caplog):
    cluster_words([BRACKETS, Sentence([Word("Hi")]), *sample[0][:3]])
    assert "left out 1 sentence(s) without a whole tree; the first is sentence 'Hi'" in caplog.text
    assert "40 phrase trees and 3 dependency trees" in caplog.text


@pytest.mark.parametrize(
    ("trees", "settings", "message"),
    [
        (BRACKETS, {"min_count": 35}, r"too few frequent types.* 1 of the \d+ in 40 .*lower --min-count"),
        (BRACKETS, {"types": 1}, "types must be at least 2"),
        (BRACKETS, {"min_count": 0}, "min_count must be a whole number above 0"),
        (BRACKETS, {"min_share": float("nan")}, "min_share must be a number from 0 to 1"),
        ([], {}, "no sentence has a whole one"),
        ([Sentence([Word("a", head=0), Word("b")])], {}, "no sentence has a whole one"),
        ([Sentence([Word("a", head=2), Word("b", head=1)])], {}, "sentence 'a b': the heads form a cycle"),
        ([Sentence([Word("a", head=0)] * 2001)], {}, "the limit is 2000"),
    ],
)
def test_refusals(trees, settings, message):
    with pytest.raises(SemsynError, match=message):
        cluster_words(trees, **settings)


def test_more_types_than_memory_holds_are_refused(monkeypatch):
    monkeypatch.setattr("os.sysconf", lambda name: 10, raising=False)
    with pytest.raises(SemsynError, match=r"distances between \d+ types need .* fewer with --types"):
        cluster_words(BRACKETS)
