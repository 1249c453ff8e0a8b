"""A semsyn model as a component of a spaCy pipeline. spaCy finds it by an entry point."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate, islice, pairwise
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from spacy.language import Language
from spacy.pipeline import Sentencizer
from spacy.tokens import Doc, Span, Token
from spacy.util import minibatch

from semsyn.data.sentence import UNIVERSAL_TAGS, Sentence, Word
from semsyn.errors import SemsynError

_FRAMES = "semsyn.frames"  # in `Doc.user_data`, as plain values, which spaCy can store
Owned = tuple[Sentence, list[int]]  # a sentence, and the token of each of its words


class DocArgument(NamedTuple):
    role: str
    head: Token | None
    span: Span | None


class DocFrame(NamedTuple):
    predicate: Token
    sense: str | None
    arguments: list[DocArgument]


class SemsynComponent:
    """Fills in the layers that a model predicts: lemmas, tags, features, the tree and `doc._.frames`.

    Args:
        model: A model's folder, or its name on the Hugging Face Hub. It is loaded when first used.
        device: Where it runs, such as "cuda".
        tokenize: Makes a new `Doc` with the tokens of the model's learnt tokenizer.
        batch_words: The words in one of the model's batches.

    Example:
        >>> import spacy, semsyn.spacy_component
        >>> nlp = spacy.blank("en")
        >>> _ = nlp.add_pipe("semsyn", config={"model": "runs/first/model"})
        >>> [frame.predicate for frame in nlp("She opened the door.")._.frames]
        [opened]
    """

    def __init__(self, model: str, device: str, tokenize: bool, batch_words: int) -> None:
        self.source, self.device, self.tokenize, self.batch_words = model, device, tokenize, batch_words

    @cached_property
    def parser(self) -> Any:
        """It is not called `model`: spaCy looks for that name before `from_disk` has said where it is."""
        from semsyn.models import Model, load  # spaCy imports this module for every pipeline

        model = load(self.source, device=self.device)
        if not isinstance(model, Model):
            raise SemsynError(f"the model in {self.source} does not analyse sentences")
        if self.tokenize and model.splitter() is None:
            raise SemsynError(f"tokenize must be false, as the model in {self.source} has no tokenizer")
        return model

    def __call__(self, doc: Doc) -> Doc:
        return next(self.pipe([doc]))

    def pipe(self, docs: Iterable[Doc], *, batch_size: int = 128) -> Iterator[Doc]:
        for batch in minibatch(docs, batch_size):
            cut = [self._retokenized(doc) if self.tokenize else (doc, self._sentences(doc)) for doc in batch]
            inputs = [sentence for _, owned in cut for sentence, _ in owned]
            analyses = iter(self.parser.predict(inputs, batch_words=self.batch_words))
            for doc, owned in cut:
                found = zip(islice(analyses, len(owned)), (tokens for _, tokens in owned), strict=True)
                yield _filled(doc, list(found), self.parser.predicts)

    def to_disk(self, path: str | Path, *, exclude: Iterable[str] = ()) -> None:
        self.parser.save(path)

    def from_disk(self, path: str | Path, *, exclude: Iterable[str] = ()) -> Self:
        self.source = str(path)
        vars(self).pop("parser", None)
        _ = self.parser  # now, while the folder is sure to be there
        return self

    def _sentences(self, doc: Doc) -> list[Owned]:
        """By the boundaries that the `Doc` has, or else the model's tokenizer, or else spaCy's rules."""
        tokens = [token for token in doc if not token.is_space]
        if tokens and not doc.has_annotation("SENT_START") and (split := self.parser.splitter()):
            opening = {sentence.words[0].offsets[0] for sentence in split([doc.text])}
            starts = [at for at, token in enumerate(tokens) if token.idx in opening]
        else:
            marked = doc if doc.has_annotation("SENT_START") else Sentencizer()(doc)
            number = list(accumulate(bool(token.is_sent_start) for token in marked))
            starts = [at for at in range(1, len(tokens)) if number[tokens[at].i] != number[tokens[at - 1].i]]
        groups = [tokens[start:end] for start, end in pairwise(sorted({0, *starts, len(tokens)}))]
        return [
            (
                Sentence([Word(t.text, t.lemma_ or None, t.pos_ or None, t.tag_ or None) for t in group]),
                [t.i for t in group],
            )
            for group in groups
        ]

    def _retokenized(self, doc: Doc) -> tuple[Doc, list[Owned]]:
        """A `Doc` cannot hold words that the text does not spell, so those of a fused token share a token."""
        text, sentences = doc.text, list(self.parser.splitter()([doc.text]))
        forms: list[str] = []
        spaces, numbers, done = [], {}, 0
        ranges = sorted({word.offsets for sentence in sentences for word in sentence.words})
        for start, end in [*ranges, (len(text), len(text))]:
            spaced = text[end : end + 1] == " "
            for form, space in ((text[done:start], False), (text[start:end], spaced)):
                forms += [form] * bool(form)
                spaces += [space] * bool(form)
            numbers[start], done = len(forms) - 1, end + spaced
        owned = [(each, [numbers[word.offsets[0]] for word in each.words]) for each in sentences]
        return Doc(doc.vocab, forms, spaces, user_data=doc.user_data), owned


def _filled(doc: Doc, sentences: Sequence[Owned], layers: Sequence[str]) -> Doc:
    # White space hangs from the token before it, or at the start from the first word.
    first = sentences[0][1][0] if sentences else 0
    heads = [first if at < first else max(at - 1, 0) for at in range(len(doc))]
    labels, frames = ["dep"] * len(doc), []
    for sentence, tokens in sentences:
        # Of the words that share a token, the one nearest to the root speaks for it.
        for at in sorted(range(len(sentence)), key=lambda at: -_depth(sentence, at)):
            word, token = sentence.words[at], doc[tokens[at]]
            heads[token.i] = tokens[word.head - 1] if word.head else token.i
            labels[token.i] = word.deprel or "dep" if word.head else "ROOT"
            token.lemma_, token.tag_ = word.lemma or token.lemma_, word.xpos or token.tag_
            token.pos_ = word.upos if word.upos in UNIVERSAL_TAGS else token.pos_
            if "features" in layers:
                token.set_morph(  # type: ignore[attr-defined]
                    "|".join(each for each in (word.feats or "").split("|") if each.count("=") == 1)
                )
        for frame in sentence.frames or ():
            arguments = [
                [each.role, each.head and tokens[each.head - 1], [tokens[end - 1] for end in each.span or ()]]
                for each in frame.arguments
            ]
            frames.append([tokens[frame.predicate - 1], frame.sense, arguments])
    if "tree" in layers and sentences:
        offsets = (np.array(heads) - np.arange(len(doc))).astype(np.uint64)
        names = np.array([doc.vocab.strings.add(label) for label in labels], np.uint64)
        doc.from_array(["HEAD", "DEP"], np.column_stack([offsets, names]))  # type: ignore[arg-type]
    elif not doc.has_annotation("DEP"):
        starts = {0, *(tokens[0] for _, tokens in sentences[1:])}
        for token in doc:
            token.is_sent_start = token.i in starts
    if "frames" in layers:
        doc.user_data[_FRAMES] = frames
    return doc


def _depth(sentence: Sentence, at: int) -> int:
    depth = 0
    while head := sentence.words[at].head:
        at, depth = head - 1, depth + 1
    return depth


def _frames(doc: Doc) -> list[DocFrame]:
    def argument(role: str, head: int | None, span: Sequence[int]) -> DocArgument:
        return DocArgument(
            role, None if head is None else doc[head], doc[span[0] : span[1] + 1] if span else None
        )

    return [
        DocFrame(doc[predicate], sense, [argument(*each) for each in arguments])
        for predicate, sense, arguments in doc.user_data.get(_FRAMES, ())
    ]


@Language.factory("semsyn", default_config={"device": "cpu", "tokenize": False, "batch_words": 1000})
def make_component(
    nlp: Language, name: str, model: str, device: str, tokenize: bool, batch_words: int
) -> SemsynComponent:
    if not Doc.has_extension("frames"):
        Doc.set_extension("frames", getter=_frames)
    return SemsynComponent(model, device, tokenize, batch_words)
