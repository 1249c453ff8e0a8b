"""`semsyn show`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from semsyn.cli.inputs import read_each, read_gold_and_systems
from semsyn.cli.options import Columns, Encoding
from semsyn.data.atomic import replacing
from semsyn.data.cycles import without_cycle_collection
from semsyn.data.writings import holds_suggestions, read_suggestions
from semsyn.errors import SemsynError
from semsyn.metrics.pairing import pair_sentences


@without_cycle_collection()
def show(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The sentences; - is standard input.")],
    output: Annotated[str, typer.Option("--output", "-o", metavar="PAGE.html", help="- is standard output.")],
    gold: Annotated[
        str | None, typer.Option("--gold", metavar="GOLD", help="Mark the errors against these analyses.")
    ] = None,
    encoding: Encoding = None,
    columns: Columns = None,
) -> None:
    """Draw sentences, or a proofreader's suggestions, on one self-contained page."""
    from semsyn.display import render_page
    from semsyn.display.suggestions import render_suggestions

    # Also keeps a slip of the hand from writing over a corpus.
    if output != "-" and Path(output).suffix.lower() not in (".html", ".htm"):
        raise SemsynError(f"the page is HTML, so {output!r} must end in .html")
    if Path(file).is_file() and holds_suggestions(file):
        if gold is not None:
            raise SemsynError("--gold is for trees and roles; `semsyn evaluate` scores suggestions")
        page = render_suggestions(read_suggestions(file), Path(file).name)
    elif gold is None:
        page = render_page(*read_each([file], encoding, columns), title=Path(file).name)
    else:
        right, sentences = read_gold_and_systems(gold, [file], encoding, columns, None)
        list(pair_sentences(right, sentences, (gold, file)))  # so that a refusal names the files
        page = render_page(sentences, right, title=f"{Path(file).name} against {Path(gold).name}")
    if output == "-":
        sys.stdout.buffer.write(page.encode())
    else:
        with replacing(Path(output).expanduser()) as target:
            target.write(page.encode())
