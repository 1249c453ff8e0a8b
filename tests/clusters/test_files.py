"""Saved hierarchies and Brown files."""

import gzip
import json
from pathlib import Path

import pytest

from semsyn import SemsynError
from semsyn.clusters import Hierarchy, read_classes
from semsyn.clusters.stored import WordType

VERSION_1 = Path(__file__).with_name("stored") / "hierarchy_v1.json"
BROWN = "00\tthe\t1\n01\ta\t1\n100\tdog\t3\n100\tice cream\t1\n101\tcafé\t2\n11\truns\t4\n"


def groups(classes):
    return sorted(sorted(word for word in classes if classes[word] == n) for n in set(classes.values()))


def test_a_file_of_version_1_still_opens(tmp_path):
    hierarchy = Hierarchy.load(VERSION_1)
    assert [" ".join(map(str, words)) for words in hierarchy.cut(5)] == [
        "./.",
        "to/TO",
        "is/VBZ",
        "to/IN",
        "the/DT The/DT Nora/NNP a/DT",
    ]
    assert hierarchy.neighbours("the")[0] == (("a", "DT", 5), 0.611)
    # "to" goes with its commoner tag, and counts the tokens of both.
    hierarchy.write_brown(tmp_path / "brown", 6)
    assert (tmp_path / "brown").read_text() == (
        "0\t.\t36\n100\tto\t13\n101\tis\t6\n1110\tthe\t34\n1110\ta\t5\n1111\tThe\t12\n1111\tNora\t5\n"
    )


def test_a_hierarchy_comes_back_equal(hierarchy, saved):
    assert Hierarchy.load(saved) == hierarchy


def test_a_cut_has_its_size_and_survives_the_brown_format(hierarchy, tmp_path):
    for clusters in [*range(1, len(hierarchy), 4), len(hierarchy)]:
        assert len(hierarchy.cut(clusters)) == clusters
        hierarchy.write_brown(tmp_path / "brown", clusters)
        assert groups(read_classes(tmp_path / "brown")) == groups(hierarchy.classes(clusters))


def test_odd_words_come_back(tmp_path):
    forms = ["{", '"', "a b", "\u2028", "\xa0", "#", "007", "主", "\\n"]
    hierarchy = Hierarchy([WordType(form, None, 1) for form in forms], [0.5] * 8, [[]] * 9)
    hierarchy.save(tmp_path / "saved")
    hierarchy.write_brown(tmp_path / "brown")
    expected = {form: number for number, form in enumerate(forms)}
    assert read_classes(tmp_path / "saved") == read_classes(tmp_path / "brown") == expected
    with pytest.raises(SemsynError, match="cannot hold the white space"):
        Hierarchy([WordType("a\tb", None, 1)], [], [[]]).write_brown(tmp_path / "brown")


def test_a_brown_file_splits_at_short_prefixes_first_and_then_at_common_ones(tmp_path, caplog):
    (tmp_path / "brown").write_text(BROWN, "utf-8")
    cuts = [list(read_classes(tmp_path / "brown", clusters).values()) for clusters in range(1, 7)]
    assert ["".join(map(str, cut)) for cut in cuts] == [
        "000000",
        "001111",
        "001112",
        "012223",
        *["012234"] * 2,
    ]
    assert "has only 5 clusters, which stand in for 6" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        BROWN.replace("\n", "\r\n").encode("utf-8-sig"),
        BROWN.encode("utf-16"),
        gzip.compress(BROWN.encode()),
        f"\n{BROWN}\n\t\t\n".replace("\t1", " \t 1").encode(),
        BROWN.replace("00\tthe\t1", "00  the 1").encode(),
        "\n".join(line.rpartition("\t")[0] for line in BROWN.splitlines()).encode(),
    ],
    ids=["windows", "utf-16", "gzip", "blanks", "spaces", "no counts"],
)
def test_brown_files_as_people_save_them(tmp_path, content):
    (tmp_path / "brown").write_bytes(content)
    assert read_classes(tmp_path / "brown") == {
        "the": 0,
        "a": 1,
        "dog": 2,
        "ice cream": 2,
        "café": 3,
        "runs": 4,
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\n", "is empty"),
        (b"the\t00\t1", "line 1: .* is not a bit string, a word and a count"),
        (b"0\ta\t1\n1\tb\tmany", "line 2: .* is not a bit string"),
        (b"0\ta\t1\n1\t\t5", "line 2: .* is not a bit string"),
        (b"0\ta\t1\n1\tb", "line 2: .* is not a bit string"),
        (b"0\ta\t1\n1\ta\t1", "line 2: the word 'a' is already in cluster 0"),
        (b"0\t12\n1\t7", "counts, but no words"),
        (b"0\ta\t1\n1\tb\0\t1", "line 2: a NUL byte: .*; save it as UTF-8$"),
        (b"1\ta\t1\n10\tb\t1", "line 1: .*leading zeros"),
        (b"0\tcaf\xe9\t1", "line 1: byte 0xE9 is not valid UTF-8; save it as UTF-8$"),
        (VERSION_1.read_bytes()[:100], "line 3: .* damaged or cut short: Unterminated string$"),
        (b'{"types": ' + b"[" * 100_000, "damaged or cut short"),
        (b'{"types": []}', "is no semsyn word hierarchy"),
        (b'{"format_version": 1, "types": []}', "lists no types"),
        (b'{"format_version": 1, "types": [3]}', "type 1 has no valid 'form'"),
        (b'{"format_version": 2}', "has format version 2, .* upgrade semsyn"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damaged_and_newer_files_are_refused(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(SemsynError, match=message):
        read_classes(tmp_path / "file")


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("form", "", "'form'"),
        ("form", "\ud800", "'form'"),
        ("tag", 1, "'tag'"),
        ("tag", "IN", "lists a type twice"),
        ("tokens", 0, "'tokens'"),
        ("gap", None, "'gap'"),
        ("gap", float("nan"), "'gap'"),
        ("nearest", [[8, 0.5]], "'nearest'"),
        ("nearest", [[1]], "'nearest'"),
    ],
)
def test_a_damaged_type_is_refused(tmp_path, field, value, message):
    stored = json.loads(VERSION_1.read_bytes())
    stored["types"][1][field] = value
    (tmp_path / "file").write_text(json.dumps(stored))
    with pytest.raises(SemsynError, match=f"is damaged: .*{message}"):
        Hierarchy.load(tmp_path / "file")


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda h: h.cut(0), "must be a whole number above 0, not 0"),
        (lambda h: h.classes(9), "has 8 types, too few for 9 clusters"),
        (lambda h: h.neighbours("THE"), "'THE' is not among .* it has 'The', 'the'"),
        (lambda h: h.neighbours("to", "RP"), "has to/TO, to/IN, but no to/RP"),
        (lambda h: read_classes(VERSION_1, 2.0), "must be a whole number"),
        (lambda h: read_classes(True), "named by a file's path"),
        (lambda h: read_classes(VERSION_1.with_name("missing")), "missing: cannot read it"),
    ],
)
def test_questions_without_an_answer(ask, message):
    with pytest.raises(SemsynError, match=message):
        ask(Hierarchy.load(VERSION_1))
