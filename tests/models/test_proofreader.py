import json
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import semsyn
from semsyn import SemsynError, cli
from semsyn.data.m2 import edits_of
from semsyn.models.proofreading.proofreader import Proofreader
from semsyn.models.proofreading.proofreader.confidence import Combiner, Option
from semsyn.models.proofreading.proofreader.confusions import Site, read_confusions
from semsyn.models.proofreading.proofreader.doubts import Doubt
from semsyn.models.proofreading.proofreader.examples import ExampleIndex
from semsyn.models.proofreading.proofreader.language_models import PretrainedFilter
from semsyn.models.proofreading.proofreader.rewriting import may_change
from semsyn.models.proofreading.proofreader.verdicts import Verdict
from semsyn.tasks import Correction, Suggestion, Writing
from tests.tiny import LSTM


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    run = tmp_path_factory.mktemp("proofreader")
    quick = ["model.hidden_size=24", "optimizer.lr=0.01", "trainer.max_epochs=5", "data.batch_words=100"]
    drilled = ["I am a teacher from Korea.", "We listen to the news in the morning."] * 60
    settings = ["model.writer_weight=2", "trainer.precision=32", f"output_dir={run}"]
    semsyn.train("model=proofreader", *LSTM, *quick, *settings, train=[Proofreader.sample["train"], *drilled])
    return run / "model"


@pytest.fixture(scope="module")
def model(folder):
    return semsyn.load(folder)


def set_of(model, name):
    return next(each for each in model.sets if each.settings.type == name)


def test_it_corrects_what_its_text_teaches(model):
    (proofread,) = model.predict("I am teacher from Korea. We listen the news in the morning.")
    assert proofread.corrected == "I am a teacher from Korea. We listen to the news in the morning."
    first = proofread.suggestions[0]
    assert (first.start, first.end, first.kind) == (5, 5, "M:DET")
    assert first.examples[0] == "I am a teacher from Korea."
    assert model.predict("I am teacher from Korea.", threshold=1)[0].suggestions == ()


@pytest.mark.parametrize(
    ("name", "sentences"),
    [
        ("DET", ["The dog saw a owl .", "Dog saw the owl .", "A dog saw an owl .", "Dog saw owl ."]),
        ("DET", ['He said " The end "', 'He said " End "']),
        ("PREP", ["In town we listen to music", "Town we listen music", "At town we listen into music"]),
        ("VERB:FORM", ["To read we enjoy writing", "Reading we enjoy to write"]),
    ],
)
def test_the_scorer_cannot_see_the_choice_that_it_judges(model, name, sentences):
    hidden = [set_of(model, name).hide(sentence.split()) for sentence in sentences]
    assert len({tuple(visible) for visible, _ in hidden}) == 1
    assert len({tuple(site.label for site in sites) for _, sites in hidden}) == len(sentences)


AN = "hour honest heir apple MBA FBI X-ray x-axis 8 80th 11 18th 11,000 unknown unimportant usher onerous"
A = "university unique user European one once one-off UN U.S. NASA house hotel 1 110 180 year Ukrainian"


@pytest.mark.parametrize(("article", "words"), [("an", AN), ("a", A)])
def test_a_or_an_follows_the_sound(model, article, words):
    articles = set_of(model, "DET")
    assert [word for word in words.split() if articles.spell(1, [word], Site(0, 0, 0, 0)) != [article]] == []


def test_a_wrong_variant_is_corrected_unless_both_are_said(model):
    texts = [
        "We live in a old house.",
        "He has an university.",
        "It is an historic house.",
        "Vitamin A is old.",
    ]
    rules = [
        [each.replacement for each in writing.suggestions if each.confidence == 0.95]
        for writing in model.predict(texts)
    ]
    assert rules == [["an"], ["a"], [], []]


@pytest.mark.parametrize(
    ("text", "start", "end", "label", "corrected"),
    [
        ("I  am\tteacher.", 2, 2, 1, "I  am\ta teacher."),
        ("Train leaves.", 0, 0, 2, "The train leaves."),
        ("“Train leaves.”", 1, 1, 2, "“The train leaves.”"),
        ("Netherlands is flat.", 0, 0, 2, "The Netherlands is flat."),
        ("The music is good.", 0, 1, 0, "Music is good."),
        ("The\nmusic is good.", 0, 1, 0, "\nMusic is good."),
        ("The hour went.", 0, 1, 1, "An hour went."),
        ("by the bus", 1, 2, 0, "by bus"),
        ("by the\r\nbus", 1, 2, 0, "by\r\nbus"),
        ("by\nthe bus", 1, 2, 0, "by\nbus"),
        ("(the bus)", 1, 2, 0, "(bus)"),
    ],
)
def test_a_change_keeps_every_other_character(model, text, start, end, label, corrected, tmp_path):
    writing, option = Writing(text), Option(label, "MUR"[(start < end) * (1 + bool(label))] + ":DET", 0)
    doubt = Doubt(0, writing.words, set_of(model, "DET"), Site(start, end, 0, 0), [option])
    verdict = Verdict(doubt, [(1, option)], doubt.rewritten(option, model.common))
    proofread = replace(
        writing, suggestions=(verdict.suggestion(text, writing.sentences()[0], model.examples),)
    )
    assert proofread.corrected == corrected
    Correction().write([proofread], str(tmp_path / "out.m2"))
    (record,) = Correction().read(tmp_path / "out.m2")
    words = list(record.words)
    for edit in reversed(record.annotations[0]):
        words[edit.start : edit.end] = edit.correction.split()
    assert tuple(words) == Writing(corrected).words


PIECES = [
    "The",
    "the",
    "a",
    "to",
    "is",
    "read",
    "teacher",
    "Train",
    "isn't",
    "é",
    ".",
    '"',
    ",",
    "(",
    "\n",
    "\r\n",
    "  ",
    "\t",
]
VERBATIM = [
    "https://x.org/a/the?in=a",
    "`am teacher of`",
    "\n```\nI am teacher\n```\n",
    "a_b(the)",
    "\n    x = am teacher\n",
]


@given(st.lists(st.sampled_from(PIECES + VERBATIM), max_size=25).map(" ".join))
def test_at_any_threshold_lines_punctuation_urls_and_code_survive(model, text):
    (proofread,) = model.predict(text, threshold=0)
    assert "".join(piece for piece, _ in proofread.pieces()) == text
    corrected = proofread.corrected
    assert [corrected.count(each) for each in VERBATIM] == [text.count(each) for each in VERBATIM]
    assert [c for c in corrected if not (c.isalpha() or c == " ")] == [
        c for c in text if not (c.isalpha() or c == " ")
    ]


def test_no_word_is_put_before_a_url_or_taken_from_its_clitic():
    assert not may_change(["at", "https://x.org"], Site(1, 1, 1, 0))
    assert not may_change(["is", "n't"], Site(0, 1, 0, 1))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_comes_back_in_its_own_bytes(folder, encoding, tmp_path):
    text = "$ café\r\n\r\n  I am teacher from Korea.  "
    (tmp_path / "essay.txt").write_bytes(text.encode(encoding))
    flags = ["--encoding", encoding] * (encoding == "cp1252")
    cli.main(["predict", str(folder), str(tmp_path / "essay.txt"), "-o", str(tmp_path / "out.txt"), *flags])
    assert (tmp_path / "out.txt").read_bytes() == text.replace("am", "am a").encode(encoding)


def test_the_command_writes_m2_json_and_colour(folder, tmp_path, capsys, monkeypatch):
    (tmp_path / "in.m2").write_text("S I am teacher from Korea .\nA broken\n\nS\n\n")
    cli.main(["predict", str(folder), str(tmp_path / "in.m2")])
    assert capsys.readouterr().out.split("\n\n")[:2] == [
        "S I am teacher from Korea .\nA 2 2|||M:DET|||a|||REQUIRED|||-NONE-|||0",
        "S \nA -1 -1|||noop|||-NONE-|||REQUIRED|||-NONE-|||0",
    ]
    (tmp_path / "in.txt").write_text("I am teacher from Korea.\n\n\x1b\n")
    cli.main(["predict", str(folder), str(tmp_path / "in.txt"), "--to", "json", "--threshold", "0.4"])
    assert json.loads(capsys.readouterr().out)["suggestions"][0]["start"] == 5
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.delenv("NO_COLOR", raising=False)
    cli.main(["predict", str(folder), str(tmp_path / "in.txt")])
    assert capsys.readouterr().out.endswith("\x1b[32;4ma \x1b[0mteacher from Korea.\n\n\ufffd\n")


def test_a_moved_capital_is_an_edit_of_its_own():
    writing = Writing("The music stops", True, (Suggestion(0, 9, "Music", "U:DET", 1),))
    assert edits_of(writing) == [(0, 1, "U:DET", ""), (1, 2, "R:ORTH", "Music")]


def test_examples_are_short_and_share_the_writers_words():
    texts = [
        "You must see a doctor if it hurts for long.",
        "Go and see a doctor.",
        "Smokers often see a doctor.",
    ]
    index = ExampleIndex.create(map(Writing, [*texts, "We see a dog there.", "See the doctor now."]), 10)
    assert index.find(["Smokers", "have", "to", "see", "a", "doctor"], 4, 5) == (texts[2], texts[1], texts[0])
    assert index.find(["eat", "a", "pear"], 1, 2) == ()


def test_tuning_recovers_the_weights_that_made_the_annotations():
    generator, truth = (
        np.random.default_rng(0),
        Combiner(3.0, 0.5, slope=0.7, writer_weights={"M:DET": 1.5}),
    )
    sites = [[Option(1, kind, *generator.normal(3, 3, 2))] for kind in ["M:DET", "R:DET"] * 1500]
    taken = [0 if generator.random() < truth.of(options)[0] else None for options in sites]
    tuned = Combiner(4.0, 0.5)
    tuned.tune(sites, taken, {"DET": taken.count(0), "PREP": 3})
    found = tuned.slopes["DET"], tuned.writer_weights["M:DET"], tuned.writer_weights["R:DET"]
    assert found == pytest.approx((0.7, 1.5, 3.0), rel=0.12)
    assert (list(tuned.thresholds), tuned.evidence) == (["DET"], truth.evidence)


def test_tuning_learns_which_of_the_writers_words_to_trust_and_a_threshold_near_the_best():
    generator, truth = np.random.default_rng(0), Combiner(3.0, 0.5, choice_weights={"PREP of": 2.0})
    sites = [[Option(1, "R:PREP", *generator.normal(2, 3, 2), word)] for word in ["in", "of"] * 2000]
    taken = [0 if generator.random() < truth.of(options)[0] else None for options in sites]
    tuned, edits = Combiner(4.0, 0.5), 2 * taken.count(0)  # half of the edits are not on the shortlist
    tuned.tune(sites, taken, {"PREP": edits})
    assert tuned.choice_weights["PREP of"] - tuned.choice_weights["PREP in"] == pytest.approx(2, abs=0.3)
    confidences, right = np.array([tuned.of(each)[0] for each in sites]), np.array(taken) == 0

    def f_score(threshold):
        return 1.25 * right[confidences >= threshold].sum() / (edits / 4 + (confidences >= threshold).sum())

    assert f_score(tuned.thresholds["PREP"]) > max(map(f_score, np.linspace(0, 1, 101))) - 0.015


def test_another_language_needs_only_a_file(tmp_path):
    (tmp_path / "de.toml").write_text('[artikel]\ntype = "DET"\nwords = ["der", "die", "das"]\n')
    text = ["Dort steht der Hund.", "Dort steht die Katze.", "Dort steht das Pferd."] * 20
    overrides = [
        f"model.confusions={tmp_path}/de.toml",
        "optimizer.lr=0.02",
        "trainer.max_epochs=12",
        "data.batch_words=60",
    ]
    model = semsyn.train("model=proofreader", *LSTM, *overrides, f"output_dir={tmp_path}/run", train=text)
    assert model.predict("Dort steht das Katze.", threshold=0.2)[0].corrected == "Dort steht die Katze."


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("words = [", "not valid TOML"),
        ('words = ["a"]', "each under a heading"),
        ('[x]\ntype = "DET"', r"\[x\]: it needs either words"),
        ('[x]\ntype = "DET"\nwords = ["The"]', "words must be a list of words in lower case"),
        (
            '[x]\ntype = "D"\nwords = ["a"]\nvariant = {word = "an", of = "a", before = "("}',
            "no regular expression",
        ),
    ],
)
def test_a_mistake_in_a_file_of_sets_is_named(content, message, tmp_path):
    (tmp_path / "sets.toml").write_text(content)
    with pytest.raises(SemsynError, match=message):
        read_confusions(str(tmp_path / "sets.toml"))


def test_learners_edits_are_no_training_data(tmp_path):
    with pytest.raises(SemsynError, match="learns from edited text"):
        semsyn.train("model=proofreader", f"data.train={Proofreader.sample['dev']}", f"output_dir={tmp_path}")


@pytest.mark.parametrize(("family", "forks"), [("gpt2", True), ("llama", True), ("mamba", False)])
def test_a_pretrained_filter_gives_the_networks_own_odds_in_any_batch(family, forks, tmp_path):
    import torch
    from transformers import AutoConfig, AutoModelForCausalLM, BertTokenizer

    pieces = {piece: number for number, piece in enumerate(["[PAD]", "[UNK]", "[CLS]", "[SEP]", *"abcdef"])}
    sizes = {"vocab_size": 10, "hidden_size": 8, "num_hidden_layers": 2, "num_attention_heads": 1}
    torch.manual_seed(0)
    network = AutoModelForCausalLM.from_config(AutoConfig.for_model(family, initializer_range=0.5, **sizes))
    network.eval().save_pretrained(tmp_path), BertTokenizer(pieces).save_pretrained(tmp_path)

    def likelihood(text):
        row = torch.tensor([[0, *map(pieces.get, text)]])
        return -network(row, labels=row).loss.item() * len(text) if text else 0

    rivals = [["abcab", "abdcab", "abab", "abeab"], ["ed", "d"], ["ab", "a"], ["a", ""], ["fc", "fc"]]
    language_model = PretrainedFilter(str(tmp_path))
    found = language_model.gains([list(map(list, each)) for each in rivals], torch.device("cpu"))
    assert language_model.forks == forks
    for gains, (written, *others) in zip(found, rivals, strict=True):
        assert gains == pytest.approx([likelihood(each) - likelihood(written) for each in others], abs=1e-3)
