"""Alignment files, and the sample's translation."""

import gzip
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from udtools import Validator

import semsyn
from semsyn.data import Sentence, Word
from semsyn.data.alignments import format_alignments, read_alignments
from semsyn.data.sample import ALIGNMENTS, TRANSLATION
from semsyn.errors import SemsynError

SHORT, LONG = Sentence([Word("a")] * 2), Sentence([Word("b")] * 3)


def parsed(folder, content, pairs=3):
    (folder / "links").write_bytes(content)
    return read_alignments(folder / "links", [SHORT] * pairs, [LONG] * pairs)


@settings(max_examples=30)
@given(st.lists(st.sets(st.tuples(st.integers(0, 1), st.integers(0, 2))).map(sorted), min_size=1))
def test_written_links_read_back(tmp_path_factory, alignments):
    content = format_alignments(alignments).encode()
    assert parsed(tmp_path_factory.mktemp("links"), content, len(alignments)) == alignments


@pytest.mark.parametrize(
    "content",
    [
        b"0-0 1-2\n\n1-1",
        b"\xef\xbb\xbf1-2\t0-0 0-0 \r\n \r\n1-1\r\n\r\n\r\n",
        "0-0 1-2\n\n1-1\n".encode("utf-16"),
        gzip.compress(b"0-0 1-2\n\n1-1\n", mtime=0),
    ],
)
def test_untidy_files_give_the_same_links(tmp_path, content):
    assert parsed(tmp_path, content) == [[(0, 0), (1, 2)], [], [(1, 1)]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"0-0\n0-0\n", "has 2 lines, but the parallel text has 3 pairs"),
        (b"0-0\n" * 4, "has 4 lines"),
        (b"", "has 0 lines"),
        (b"\n2-0\n\n", "line 2: the link 2-0 is past the end of a sentence of 2 words"),
        (b"\n\n1-3\n", "line 3: the link 1-3 is past the end of a sentence of 3 words"),
        (b"0-0\n1?2\n\n", r"line 2: expected links such as 0-0 1-2, not '1\?2'"),
        (b"-1-0\n\n\n", "line 1: expected links"),
        (b"0-0-0.9\n\n\n", "line 1: expected links"),
        (b"0-0\n0\x961\n\n", "line 2: byte 0x96 is not valid UTF-8$"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, content, message):
    with pytest.raises(SemsynError, match=message):
        parsed(tmp_path, content)


def test_a_missing_file_and_unequal_sides_are_refused(tmp_path):
    with pytest.raises(SemsynError, match="links: cannot read it"):
        read_alignments(tmp_path / "links", [SHORT], [LONG])
    with pytest.raises(SemsynError, match="the text has 2 sentences, but its translation has 3"):
        read_alignments(tmp_path / "links", [SHORT] * 2, [LONG] * 3)


def test_the_translation_is_valid_ud():
    report = io.StringIO()
    assert Validator(lang="de", level=5, output=report).validate_files([str(TRANSLATION)]).passed()
    assert report.getvalue() == ""


def test_the_sample_links_verbs_to_verbs_and_names_to_themselves(sample):
    translation, by_id = semsyn.read(TRANSLATION), {sentence.id: sentence for sentence in sample[0]}
    text = [by_id[sentence.id] for sentence in translation]
    for ours, theirs, links in zip(
        text, translation, read_alignments(ALIGNMENTS, text, translation), strict=True
    ):
        pairs = [(ours.words[first], theirs.words[second]) for first, second in links]
        assert any(first.upos == second.upos == "VERB" for first, second in pairs)
        assert all(
            first.lemma == second.lemma for first, second in pairs if first.upos == second.upos == "PROPN"
        )
