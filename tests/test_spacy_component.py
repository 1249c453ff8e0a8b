import shutil
import tomllib
from importlib.metadata import EntryPoint
from pathlib import Path

import pytest

from semsyn.models.text.tokenizer import Tokenizer
from tests.models.test_tokenizer import written
from tests.tiny import shaken, untrained

spacy = pytest.importorskip("spacy")
TEXT = " She opened the door.  We walked\nto the station.\n"


def pipeline(folder, **config):
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    EntryPoint("semsyn", project["entry-points"]["spacy_factories"]["semsyn"], "spacy_factories").load()
    nlp = spacy.blank("en")
    nlp.add_pipe("semsyn", config={"model": str(folder), **config})
    return nlp


def described(doc):
    words = [(t.text, t.lemma_, t.pos_, t.tag_, str(t.morph), t.head.i, t.dep_) for t in doc]
    return words, str(doc._.frames)


@pytest.mark.parametrize("tokenize", [False, True])
def test_a_doc_holds_what_the_model_predicts(run_folder, parser, tokenize):
    doc, expected = pipeline(run_folder / "model", tokenize=tokenize)(TEXT), parser.predict(TEXT)
    assert doc.text == TEXT
    for span, sentence in zip(doc.sents, expected, strict=True):
        tokens = [token for token in span if not token.is_space]
        assert [(t.text, t.lemma_, t.pos_, t.tag_, set(t.morph), t.head, t.dep_.lower()) for t in tokens] == [
            (
                w.form,
                w.lemma,
                w.upos,
                w.xpos,
                set((w.feats or "").split("|")) - {""},
                tokens[(w.head or at) - 1],
                w.deprel,
            )
            for at, w in enumerate(sentence.words, 1)
        ]
    assert [
        (f.sense, [(a.role, a.head.text, a.span[-1].text) for a in f.arguments]) for f in doc._.frames
    ] == [
        (f.sense, [(a.role, s.words[a.head - 1].form, s.words[a.span[1] - 1].form) for a in f.arguments])
        for s in expected
        for f in s.frames
    ]
    assert doc._.frames[0].arguments


def test_batches_folders_and_stored_docs_change_nothing(run_folder, tmp_path):
    nlp, texts = pipeline(shutil.copytree(run_folder / "model", tmp_path / "model")), [TEXT, "", " \n", "Hi"]
    alone = [described(nlp(text)) for text in texts]
    nlp.to_disk(tmp_path / "pipeline")
    shutil.rmtree(tmp_path / "model")
    assert not hasattr(nlp.get_pipe("semsyn"), "model")  # spaCy may ask for it before `from_disk`
    docs = list(spacy.load(tmp_path / "pipeline").pipe(texts, batch_size=3))
    assert list(map(described, docs)) == alone
    assert described(spacy.tokens.Doc(nlp.vocab).from_bytes(docs[0].to_bytes())) == alone[0]


def test_given_words_and_sentences_are_kept(run_folder):
    nlp, starts = pipeline(run_folder / "model"), [True, False, True, False]
    doc = nlp(spacy.tokens.Doc(nlp.vocab, ["She", "opened", "the door", "."], sent_starts=starts))
    assert [len(sentence) for sentence in doc.sents] == [2, 2]


def test_the_words_of_a_fused_token_share_one(sample, tmp_path):
    model, paragraphs = shaken(untrained(sample[1][:5])), [[written("Il parle du=de+le chat|.")]] * 8
    model.tokenizer = Tokenizer.create(paragraphs).fitted(paragraphs)
    model.save(tmp_path)
    doc = pipeline(tmp_path, tokenize=True)("Il parle du chat.")
    assert len(model.predict(doc.text)[0]) == 6
    assert len(list(next(doc.sents).root.subtree)) == len(doc) == 5
