"""Read sentences from files, folders, standard input and `datasets` tables."""

import json
import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import tee
from typing import Any

from semsyn.data.cycles import without_cycle_collection
from semsyn.data.decoding import STANDARD_STREAM, LongLine, check_encoding, open_text, shown_name, split_lines
from semsyn.data.detection import detect
from semsyn.data.faults import ErrorPolicy, Fault, quote
from semsyn.data.formats import LAYOUTS, check_format, extension_of, layouts_for
from semsyn.data.formats.declared import user_columns
from semsyn.data.formats.jsonl import record_sentence
from semsyn.data.formats.layout import FAILED_PARSE, Block, Layout
from semsyn.data.formats.text import Text
from semsyn.data.leniency import Leniency
from semsyn.data.records import with_usual_names
from semsyn.data.sentence import Origin, Sentence
from semsyn.data.sources import PathLike, expand_paths
from semsyn.data.validation import check_annotation
from semsyn.errors import SemsynError

log = logging.getLogger(__name__)

Source = PathLike | Sentence | Iterable[Any]
Split = Callable[[Iterable[str]], Iterator[Sentence]]  # a learnt tokenizer, given a text in pieces


def read(
    source: Source,
    *,
    format: str | None = None,
    encoding: str | None = None,
    tokenized: bool = False,
    language: str = "en",
    columns: str | Sequence[str] | None = None,
    on_error: str = "stop",
) -> list[Sentence]:
    """Read a corpus in any of the supported formats.

    Args:
        source: A file, "-" (standard input), a folder, a `datasets.Dataset`, or a list of these.
            Sentences pass through as they are.
        format: The format's name, such as "conll09". By default it is told from the content.
        encoding: A legacy code page, such as "cp1252". UTF-8, UTF-16 and UTF-32 need no name.
        tokenized: Whether plain text has one sentence a line, with spaces between its words.
        language: Whose rules split raw text.
        columns: The columns of a table in no known format, such as "FORM,UPOS".
        on_error: "stop" at a broken sentence, or "skip" it with a warning.

    Raises:
        SemsynError: With the file, line and cause of the first fault.

    Example:
        >>> from semsyn.data import read
        >>> from semsyn.data.sample import DEV
        >>> read(DEV)[0].origin.format
        'conllu'
    """
    options: dict[str, Any] = {"tokenized": tokenized, "language": language, "columns": columns}
    sentences = stream(source, format=format, encoding=encoding, on_error=on_error, **options)
    with without_cycle_collection():
        return list(sentences)


def stream(
    source: Source,
    *,
    format: str | None = None,
    encoding: str | None = None,
    tokenized: bool = False,
    language: str = "en",
    columns: str | Sequence[str] | None = None,
    on_error: str = "stop",
) -> Iterator[Sentence]:
    """Read a corpus one sentence at a time, in constant memory.

    Args:
        source: Anything that `read` takes.
        format: The format's name. By default it is told from the content.
        encoding: A legacy code page, such as "cp1252".
        tokenized: Whether plain text has one sentence a line, with spaces between its words.
        language: Whose rules split raw text.
        columns: The columns of a table in no known format, such as "FORM,UPOS".
        on_error: "stop" at a broken sentence, or "skip" it with a warning.

    Example:
        >>> from semsyn.data import stream
        >>> from semsyn.data.sample import DEV
        >>> next(stream(DEV)).origin.format
        'conllu'
    """
    errors = ErrorPolicy(on_error)
    reader = SentenceReader(
        format=format,
        encoding=encoding,
        tokenized=tokenized,
        language=language,
        columns=columns,
        errors=errors,
    )
    return errors.summarised(reader.stream(source)) if errors.skips else reader.stream(source)


def is_dataset(source: object) -> bool:
    datasets = sys.modules.get("datasets")
    return datasets is not None and isinstance(source, datasets.Dataset | datasets.IterableDataset)


class SentenceReader:
    """The options of `read`, and what becomes of a faulty sentence: first `leniency`, then `errors`.

    `splitter` is asked at the first raw text for a learnt tokenizer, which takes the place of the rules.
    """

    def __init__(
        self,
        *,
        format: str | None = None,
        encoding: str | None = None,
        tokenized: bool = False,
        language: str = "en",
        columns: str | Sequence[str] | None = None,
        errors: ErrorPolicy | None = None,
        leniency: Leniency | None = None,
        splitter: Callable[[], Split | None] = lambda: None,
    ) -> None:
        check_format(format)
        check_encoding(encoding)
        if columns is not None and format not in (None, "conllup"):
            raise SemsynError(f"name either the format ({format}) or the columns, not both")
        self.format, self.encoding = format, encoding
        self.text = Text(tokenized=tokenized, language=language)
        self.columns = None if columns is None else user_columns(columns)
        self.errors, self.leniency = errors or ErrorPolicy(), leniency
        self.splitter = cache(lambda: None if tokenized else splitter())

    def stream(self, source: Source) -> Iterator[Sentence]:
        if isinstance(source, str | os.PathLike | Sentence) or is_dataset(source):
            source = [source]
        elif isinstance(source, Mapping):
            splits = ", ".join(map(str, source))
            raise SemsynError(f"choose one of the splits {splits}; a mapping is not a corpus")
        elif not isinstance(source, Iterable):
            raise SemsynError(f"cannot read sentences from {quote(source)}")
        if isinstance(source, list | tuple):
            # A missing file is reported now, not after the files before it have been read.
            source = [x for item in source for x in (self._paths(item) if _is_path(item) else [item])]
        return self._stream(source)

    def string(self, string: str, name: str) -> Iterator[Sentence]:
        """The sentences of a piece of plain text."""
        if split := self.splitter():
            return split([string])
        lines = string.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").split("\n")
        return self._sentences(self.text, self.text.split(enumerate(lines, 1)), name, piped=True)

    def _paths(self, item: PathLike) -> list[str]:
        return expand_paths(item, "conllup" if self.columns else self.format)

    def _stream(self, items: Iterable[Any]) -> Iterator[Sentence]:
        for item in items:
            if isinstance(item, Sentence):
                yield item
            elif _is_path(item):
                for path in self._paths(item):
                    yield from self._file(path)
            elif is_dataset(item):
                yield from self._dataset(item)
            else:
                raise SemsynError(f"expected a path, a Sentence or a datasets.Dataset, not {quote(item)}")
        if self.leniency:
            self.leniency.summarise()

    def _file(self, path: str) -> Iterator[Sentence]:
        name, skipped, empty = shown_name(path), self.errors.skipped, True
        piped = not (_is_seekable(sys.stdin) if path == STANDARD_STREAM else os.path.isfile(path))
        with open_text(path, self.encoding) as pieces:
            for sentence in self._detected(pieces, name, extension_of(path), piped):
                empty = False
                yield sentence
        if empty and self.errors.skipped == skipped:
            raise SemsynError(f"{name} is empty: it holds no sentence")

    def _detected(self, pieces: Iterator[str], name: str, extension: str, piped: bool) -> Iterator[Sentence]:
        pieces, again = tee(pieces)  # only one of the two outlives this call, so memory stays flat
        try:
            layout, lines = detect(split_lines(pieces), name, extension, self.format, self.columns, piped)
        except LongLine:
            named = [each.format for each in layouts_for(extension)] or ["text"]
            if self.format or self.columns or "text" not in named or not (split := self.splitter()):
                raise
            return split(again)
        if isinstance(layout, Text) and (split := self.splitter()):
            return split(again)
        layout = self.text if isinstance(layout, Text) else layout
        return self._sentences(layout, layout.split(lines), name, piped)

    def _sentences(
        self, layout: Layout, blocks: Iterator[Block], name: str, piped: bool
    ) -> Iterator[Sentence]:
        following = None
        while block := following or next(blocks, None):
            following = None
            if block.notice:
                yield from self._noticed(layout, block, name)
                continue
            sentence, fault = None, None
            try:
                sentence = layout.load(block)
            except Fault as error:
                fault = error
            # Only the next block shows that this one was half a sentence, but a pipe's writer may be waiting.
            if not piped or (fault and not self.leniency and not self.errors.skips):
                last, following = block, next(blocks, None)
                while following and layout.continues(last, following):
                    if last is block:
                        cause = "a blank line inside a sentence: the words' numbers go on after it"
                        sentence, fault = None, Fault(cause, line=block.line + len(block.rows))
                        block = block._replace(fault=fault)
                    last, following = following, next(blocks, None)
            if fault:
                sentence = self._recover(layout, block, fault, name)
            if sentence is not None:
                sentence.origin = Origin(name, block.line, layout.format)
                sentence.verbatim[layout.name] = block.text
                if layout.name != "jsonl":  # a record names the layout that it came from
                    sentence.layout = layout.name
                yield sentence

    def _noticed(self, layout: Layout, block: Block, name: str) -> Iterator[Sentence]:
        if block.notice == FAILED_PARSE and self.leniency and self.leniency.keeps_failed_parses:
            self.leniency.note(f"{name}, line {block.line}: {block.notice}")
            yield Sentence([], origin=Origin(name, block.line, layout.format))
        elif block.notice == FAILED_PARSE and self.errors.skips:
            self.errors.handle(f"{name}, line {block.line}: {block.notice}")
        else:
            log.warning("%s, line %d: left out %s", name, block.line, block.notice)

    def _recover(self, layout: Layout, block: Block, fault: Fault, name: str) -> Sentence | None:
        def located(fault: Fault) -> str:
            return f"{name}, line {fault.line}: {fault}" if fault.line else f"{name}: {fault}"

        if self.leniency:
            try:
                sentence = self.leniency.load(layout, block)
            except Fault as remaining:
                fault = remaining
            else:
                self.leniency.note(located(fault))
                return sentence
        self.errors.handle(located(fault))
        return None

    def _dataset(self, dataset: Any) -> Iterator[Sentence]:
        # A ClassLabel column holds numbers; its names are the tags.
        features = dataset.features or {}
        inner: dict[str, Any] = {
            name: getattr(feature, "feature", None) for name, feature in features.items()
        }
        labels = {name: feature.names for name, feature in inner.items() if hasattr(feature, "names")}
        for number, row in enumerate(dataset.with_format(None)):
            for name, names in labels.items():
                row[name] = row[name] and [None if i is None or i < 0 else names[i] for i in row[name]]
            record = with_usual_names(row)
            if "words" not in record and isinstance(record.get("text"), str):
                yield from self.string(record["text"], f"dataset row {number}")
                continue
            if isinstance(heads := record.get("head"), list):
                record["head"] = [int(h) if isinstance(h, str) and h.isdecimal() else h for h in heads]
            try:
                sentence = record_sentence(record)
                check_annotation(sentence)
            except Fault as fault:
                block = Block(0, json.dumps(record, default=str), [], [])
                if recovered := self._recover(LAYOUTS["jsonl"], block, fault, f"dataset row {number}"):
                    yield recovered
            else:
                yield sentence


def _is_path(item: object) -> bool:
    return isinstance(item, str | os.PathLike)


def _is_seekable(file: Any) -> bool:
    return getattr(file, "seekable", bool)()
