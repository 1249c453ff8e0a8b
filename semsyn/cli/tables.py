"""Tables on standard output."""

from collections.abc import Iterable, Sequence


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print names on the left and figures on the right, then an empty line. No rows, no table."""
    from rich.cells import cell_len

    # Laid out here, since a rich table cuts figures to fit a terminal, and takes long over many labels.
    lines = [[printable(cell) for cell in row] for row in rows]
    if not lines:
        return
    widths = [max(map(cell_len, column)) for column in zip(header, *lines, strict=True)]
    for line in (header, ["-" * width for width in widths], *lines):
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        figures = (gap + cell for gap, cell in zip(gaps[1:], line[1:], strict=True))
        print("  ".join([line[0] + gaps[0], *figures]).rstrip())
    print()


def printable(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.2f}"
    return str(cell) if str(cell).isprintable() else ascii(cell)
