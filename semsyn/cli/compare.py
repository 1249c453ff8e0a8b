"""`semsyn compare`."""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from semsyn.cli.inputs import read_gold_and_systems
from semsyn.cli.options import Encoding, Gold, GoldColumns, Json, MaxLength, NoPunct, SystemColumns
from semsyn.cli.tables import print_table
from semsyn.data.cycles import without_cycle_collection
from semsyn.errors import SemsynError
from semsyn.metrics.counts import Protocol
from semsyn.metrics.evaluation import PairedCorpora


@without_cycle_collection()
def compare(
    gold: Gold,
    a: Annotated[str, typer.Argument(metavar="A", help="The baseline's output.")],
    b: Annotated[str, typer.Argument(metavar="B", help="The other system's output.")],
    as_json: Json = False,
    no_punct: NoPunct = False,
    max_length: MaxLength = None,
    samples: Annotated[int, typer.Option(metavar="N", help="Shuffles, and bootstrap resamples.")] = 10_000,
    confidence: Annotated[float, typer.Option(metavar="P", help="Coverage of the interval.")] = 0.95,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the shuffles and resamples.")] = 0,
    encoding: Encoding = None,
    columns: SystemColumns = None,
    gold_columns: GoldColumns = None,
) -> None:
    """Test whether two systems' scores differ by more than chance."""
    from semsyn.metrics import significance

    right, *systems = read_gold_and_systems(gold, [a, b], encoding, columns, gold_columns)
    first, second = (PairedCorpora(right, x, (gold, name)) for x, name in zip(systems, (a, b), strict=True))
    protocol = Protocol(no_punct, max_length)
    results = significance.compare_paired(first, second, protocol, samples, confidence, seed)
    if not results:
        raise SemsynError(
            f"nothing to compare: {gold} has no annotated sentence" + " that short" * bool(max_length)
        )
    if as_json:
        print(json.dumps({name: asdict(result) for name, result in results.items()}))
        return
    print(f"A: {a}\nB: {b}\n")
    print_table(
        (
            "score",
            "A",
            "B",
            "B - A",
            f"{100 * confidence:g}% interval",
            "wins A:B",
            "sign p",
            "randomisation p",
        ),
        [
            (
                name,
                result.a,
                result.b,
                f"{result.difference:+.2f}",
                f"{result.low:+.2f} to {result.high:+.2f}",
                f"{result.a_wins}:{result.b_wins}",
                _p_value(result.sign_p),
                _p_value(result.randomisation_p),
            )
            for name, result in results.items()
        ],
    )


def _p_value(p: float) -> str:
    return f"{p:.4f}" if p >= 0.00005 else "<0.0001"
