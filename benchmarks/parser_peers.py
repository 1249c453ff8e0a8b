"""spaCy's small tagger and parser, and UDPipe 1, trained on a treebank for `accuracy_and_speed.py`.

pip install ufal.udpipe
python benchmarks/parser_peers.py TRAIN FOLDER [--spacy-epochs 12] [--udpipe-epochs 10]
"""

import argparse
import random
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import spacy
from spacy.cli.init_config import init_config
from spacy.tokens import Doc
from spacy.training import Example
from ufal import udpipe

import semsyn
from semsyn import Sentence, Word

Texts = list[list[str]]
Parser = tuple[Callable[[Texts], Any], Callable[[Any], list[Sentence]]]  # the timed call, and its reading


def train_spacy(train: list[Sentence], folder: Path, epochs: int) -> None:
    config = init_config(pipeline=["tagger", "parser"], optimize="efficiency")
    nlp = spacy.util.load_model_from_config(config, auto_fill=True)

    def example(sentence: Sentence) -> Example:
        forms = [word.form for word in sentence.words]
        gold = Doc(
            nlp.vocab,
            forms,
            tags=[word.xpos or word.upos for word in sentence.words],
            heads=[(word.head or at) - 1 for at, word in enumerate(sentence.words, 1)],
            deps=[word.deprel if word.head else "ROOT" for word in sentence.words],
        )
        return Example(Doc(nlp.vocab, forms), gold)

    spacy.util.fix_random_seed(1)
    examples = list(map(example, train))
    optimizer = nlp.initialize(lambda: examples)
    for _ in range(epochs):
        random.shuffle(examples)
        for batch in spacy.util.minibatch(examples, 24):
            nlp.update(batch, sgd=optimizer, drop=0.1)
    nlp.to_disk(folder / "spacy")


def spacy_parser(folder: Path) -> Parser:
    """It is told that each text is one sentence."""
    nlp = spacy.load(folder / "spacy")

    def parse(texts: Texts) -> list[Doc]:
        docs = (Doc(nlp.vocab, each, sent_starts=[True] + [False] * (len(each) - 1)) for each in texts)
        return list(nlp.pipe(docs, batch_size=256))

    def word(token: Any) -> Word:
        root = token.head == token
        return Word(token.text, head=0 if root else token.head.i + 1, deprel="root" if root else token.dep_)

    return parse, lambda docs: [Sentence(list(map(word, doc))) for doc in docs]


def train_udpipe(train: list[Sentence], folder: Path, epochs: int) -> None:
    reader, sentences, error = (
        udpipe.InputFormat.newConlluInputFormat(),
        udpipe.Sentences(),
        udpipe.ProcessingError(),
    )
    with tempfile.TemporaryDirectory() as scratch:
        semsyn.write(train, path := Path(scratch, "train.conllu"), format="conllu")
        reader.setText(path.read_text("utf-8"))
    while reader.nextSentence(sentence := udpipe.Sentence()):
        sentences.append(sentence)
    options = "none", f"iterations={epochs}", f"iterations={epochs}"
    model = udpipe.Trainer.train("morphodita_parsito", sentences, udpipe.Sentences(), *options, error)
    if error.occurred():
        raise RuntimeError(error.message)
    (folder / "model.udpipe").write_bytes(model)


def udpipe_parser(folder: Path) -> Parser:
    model = udpipe.Model.load(str(folder / "model.udpipe"))

    def parse_one(forms: list[str]) -> Any:
        sentence = udpipe.Sentence()
        for form in forms:
            sentence.addWord(form)
        model.tag(sentence, model.DEFAULT)
        model.parse(sentence, model.DEFAULT)
        return sentence

    def read(parsed: Any) -> Sentence:
        return Sentence(
            [Word(each.form, head=each.head, deprel=each.deprel) for each in list(parsed.words)[1:]]
        )

    return lambda texts: list(map(parse_one, texts)), lambda parsed: list(map(read, parsed))


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    options.add_argument("train")
    options.add_argument("folder", type=Path)
    options.add_argument("--spacy-epochs", type=int, default=12)
    options.add_argument("--udpipe-epochs", type=int, default=10)
    asked = options.parse_args()
    train = semsyn.read(asked.train)
    asked.folder.mkdir(parents=True, exist_ok=True)
    train_spacy(train, asked.folder, asked.spacy_epochs)
    train_udpipe(train, asked.folder, asked.udpipe_epochs)


if __name__ == "__main__":
    main()
