"""`semsyn cluster`, its dendrogram and the sample's trees."""

import io
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest

import semsyn
from semsyn.cli import main
from semsyn.clusters import Hierarchy, cluster_words, read_classes
from semsyn.clusters.stored import WordType
from semsyn.data.sample import BRACKETS, DEV
from semsyn.display import draw_dendrogram

SVG = "{http://www.w3.org/2000/svg}"


def cluster(*arguments):
    main(["cluster", *map(str, arguments)])


def test_the_samples_trees_are_of_its_own_sentences(sample):
    tagged = [[(word.form, word.xpos) for word in sentence.words] for sentence in sample[0]]
    assert [s for s in semsyn.read(BRACKETS) if [(w.form, w.xpos) for w in s.words] not in tagged] == []


def test_trees_from_a_pipe(hierarchy, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO(BRACKETS.read_text()))
    cluster("-", "-o", tmp_path / "out")
    assert Hierarchy.load(tmp_path / "out") == hierarchy
    output = capsys.readouterr()
    assert (output.out, "of the words of 40 trees" in output.err) == ("", True)


def test_settings_reach_the_clustering(tmp_path):
    for flags, settings in [
        ("--types 9 --ignore-tags", {"types": 9, "ignore_tags": True}),
        ("--min-count 9 --min-share 0.2", {"min_count": 9, "min_share": 0.2}),
    ]:
        cluster(DEV, DEV, "-o", tmp_path / "out", *flags.split())
        assert Hierarchy.load(tmp_path / "out") == cluster_words([DEV, DEV], **settings)


def test_a_saved_hierarchy_is_cut_searched_exported_and_drawn(hierarchy, saved, tmp_path, capsys):
    cluster(saved, "--cut", 7)
    lines = [line.split("\t") for line in capsys.readouterr().out.splitlines()]
    assert lines == [[str(number), *map(str, words)] for number, words in enumerate(hierarchy.cut(7))]
    cluster(saved, "--neighbours", "to")
    assert re.findall(r"nearest to (\S+)", capsys.readouterr().out) == ["to/TO", "to/IN"]
    cluster(saved, "--cut", 7, "--brown", "-", "--dendrogram", tmp_path / "tree.svg")
    (tmp_path / "brown").write_text(capsys.readouterr().out)
    assert read_classes(tmp_path / "brown") == hierarchy.classes(7)
    assert (tmp_path / "tree.svg").read_text() == draw_dendrogram(hierarchy, 7).svg


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("trees.mrg", "trees.mrg is no word hierarchy: `semsyn cluster TREES -o OUT`"),
        ("trees.mrg --types 5", "with -o OUT"),
        ("trees.mrg -o ./trees.mrg", "would destroy"),
        ("trees.mrg -o out --brown out", "would destroy"),
        ("trees.mrg -o no/out", "its folder does not exist"),
        ("trees.mrg -o .", "it is a folder"),
        ("trees.mrg -o out --min-count 99", "too few frequent types"),
        ("trees.mrg -o out --dendrogram tree.png", "must end in .svg"),
        ("trees.mrg -o - --cut 3", "share standard output"),
        ("plain.conllu -o out", "parse plain text first"),
        ("words.json", "add --cut"),
        ("words.json --cut 3 -o out", "is a hierarchy already"),
        ("words.json --cut 999 --brown out", "too few for 999 clusters"),
    ],
)
def test_a_mistake_exits_2_and_writes_nothing(saved, tmp_path, monkeypatch, capsys, line, message):
    monkeypatch.chdir(tmp_path)
    shutil.copy(BRACKETS, "trees.mrg")
    (tmp_path / "plain.conllu").write_text("1\tHi" + "\t_" * 8 + "\n\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(SystemExit, match="2"):
        cluster(*line.split())
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_questions_wait_for_neither_torch_nor_numpy(saved):
    script = "import sys; from semsyn.cli import main; main(sys.argv[1:]);"
    script += "print({'torch', 'numpy'} & {*sys.modules})"
    command = [sys.executable, "-c", script, "cluster", saved, "--dendrogram", saved.with_suffix(".svg")]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "set()\n"


def test_words_in_a_dendrogram_stay_text():
    words = [WordType("<script>", "'><b>", 2), WordType("&amp;", None, 1), WordType("]]>\x01", None, 1)]
    root = ElementTree.fromstring(draw_dendrogram(Hierarchy(words, [0.9, 0.2], [[]] * 3), 2).svg)
    assert {node.tag.removeprefix(SVG) for node in root.iter()} <= {
        "svg",
        "style",
        "rect",
        "g",
        "path",
        "text",
        "title",
    }
    assert [node.text for node in root.iter(f"{SVG}text")][-4:] == ["<script>", "'><b>", "&amp;", "]]>\ufffd"]


def test_branches_join_at_their_distance_on_the_axis():
    hierarchy = Hierarchy([WordType(form, None, 1) for form in "abcd"], [0.3, 0.9, 0.5], [[]] * 4)
    svg = draw_dendrogram(hierarchy).svg
    texts = {node.text: node for node in ElementTree.fromstring(svg).iter(f"{SVG}text")}
    a, b, c, d = (float(texts[form].get("y")) - 4 for form in "abcd")
    x = {label: float(texts[label].get("x")) for label in ("0.3", "0.5", "0.9")}
    joins = [float(n) for join in re.findall(r" ([\d.]+)H([\d.]+)V([\d.]+)H", svg) for n in join]
    assert joins == pytest.approx(
        [a, x["0.3"], b, c, x["0.5"], d, (a + b) / 2, x["0.9"], (c + d) / 2], abs=0.6
    )


@pytest.mark.parametrize("clusters", [1, 1500])
def test_a_very_deep_hierarchy_is_drawn(clusters):
    chain = Hierarchy(
        [WordType("w", str(n), 1) for n in range(1500)], [n / 1498 for n in range(1499)], [[]] * 1500
    )
    assert draw_dendrogram(chain, clusters).svg.count("<title>") == clusters
