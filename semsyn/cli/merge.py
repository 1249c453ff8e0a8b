"""`semsyn merge`."""

from typing import Annotated

import typer

from semsyn.cli.inputs import read_each
from semsyn.cli.options import Encoding, ErrorChoice, OnError, To
from semsyn.data.cycles import without_cycle_collection
from semsyn.data.formats import check_format, extension_of, layouts_for
from semsyn.data.merging import merge_corpora
from semsyn.data.writing import write_sentences


@without_cycle_collection()
def merge(
    trees: Annotated[str, typer.Argument(metavar="TREES", help="Gives the words, tags and trees.")],
    spans: Annotated[
        str, typer.Argument(metavar="SPANS", help="Gives the roles, and any layer that TREES lacks.")
    ],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="OUT.jsonl", help="- is standard output.")
    ] = "-",
    to: To = None,
    encoding: Encoding = None,
    on_error: OnError = ErrorChoice.stop,
) -> None:
    """Join the layers of two files of the same sentences. SPANS may leave sentences out."""
    check_format(to)
    errors = on_error.policy()
    first, second = read_each([trees, spans], encoding)
    write_sentences(merge_corpora(first, second, errors), output, to or _default_format(output), errors)


def _default_format(output: str) -> str | None:
    """Only JSON lines hold every layer."""
    return None if layouts_for(extension_of(output)) else "jsonl"
