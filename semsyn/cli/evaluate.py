"""`semsyn evaluate`."""

import json
from typing import Annotated

import typer

from semsyn.cli.inputs import check_one_standard_input
from semsyn.cli.options import (
    Brief,
    Encoding,
    Gold,
    GoldColumns,
    Induced,
    Json,
    MaxLength,
    NoPunct,
    Set,
    SystemColumns,
)
from semsyn.cli.tables import print_table
from semsyn.cli.task_flags import configured, given_flags
from semsyn.core import Task
from semsyn.core.task import keywords
from semsyn.data.cycles import without_cycle_collection
from semsyn.errors import SemsynError
from semsyn.tasks import TASKS, Annotation


@without_cycle_collection()
def evaluate(
    gold: Gold,
    predicted: Annotated[
        str, typer.Argument(metavar="PREDICTED", help="A system's output; - is standard input.")
    ],
    as_json: Json = False,
    no_punct: NoPunct = False,
    max_length: MaxLength = None,
    induced: Induced = False,
    encoding: Encoding = None,
    brief: Brief = False,
    columns: SystemColumns = None,
    gold_columns: GoldColumns = None,
    task: Annotated[
        str | None, typer.Option(metavar="NAME", help="The task, where the files leave it in doubt.")
    ] = None,
    settings: Set = None,
) -> None:
    """Score trees, roles, graphs or another task's predictions against gold ones."""
    flags = given_flags(evaluate, locals(), but=("gold", "predicted", "as_json", "task"))
    check_one_standard_input([gold, predicted])
    kind = TASKS.get(task) if task else _task_of(gold, predicted)
    scorer, flags = configured(kind, flags, keywords(kind.evaluate_files))
    scores, report = scorer.evaluate_files(gold, predicted, **flags)
    if as_json:
        print(json.dumps(scores))
        return
    for part in report:
        if isinstance(part, str):
            print(part, end="\n\n")
        else:
            print_table(*part)


def _task_of(gold: str, predicted: str) -> type[Task]:
    """Standard input cannot be looked at twice, and files that no task claims are read as sentences."""
    if "-" in (gold, predicted):
        return Annotation
    claims = [kind for kind in TASKS.own() if kind.recognises(gold, predicted)]
    if len(claims) > 1:
        names = " or ".join(kind.name for kind in claims)
        raise SemsynError(f"these files could be of several tasks: add --task {names}")
    return claims[0] if claims else Annotation
