"""Reading the corpora that a command compares."""

from semsyn.data import Sentence, read
from semsyn.errors import SemsynError
from semsyn.metrics.pairing import stream_system


def read_each(sources: list[str], encoding: str | None, columns: str | None = None) -> list[list[Sentence]]:
    """Each source's sentences."""
    check_one_standard_input(sources)
    return [read(source, encoding=encoding, columns=columns) for source in sources]


def read_gold_and_systems(
    gold: str, systems: list[str], encoding: str | None, columns: str | None, gold_columns: str | None
) -> list[list[Sentence]]:
    """Gold, which must be sound, and then each system's output, which need not be."""
    check_one_standard_input([gold, *systems])
    right = read(gold, encoding=encoding, columns=gold_columns)
    return [right, *(list(stream_system(path, encoding=encoding, columns=columns)) for path in systems)]


def check_one_standard_input(sources: list[str]) -> None:
    if sources.count("-") > 1:
        raise SemsynError("only one of the inputs can be standard input (-)")
