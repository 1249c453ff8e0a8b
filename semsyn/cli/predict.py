"""`semsyn predict`."""

import os
from enum import StrEnum
from functools import cache, partial
from pathlib import Path
from typing import Annotated, Any

import typer

from semsyn.cli.options import Columns, Encoding, ErrorChoice, From, Language, OnError, Set, To, Tokenized
from semsyn.cli.task_flags import configured, given_flags
from semsyn.core import Task
from semsyn.core.folder import locate, read_config
from semsyn.core.task import keywords
from semsyn.data.cycles import without_cycle_collection
from semsyn.errors import SemsynError
from semsyn.tasks import TASKS


class Predicates(StrEnum):
    predict = "predict"
    given = "given"


def predict(
    model: Annotated[str, typer.Argument(help="A model's folder, or its name on the Hugging Face Hub.")],
    source: Annotated[
        str, typer.Argument(metavar="INPUT", help="A file in any format, a folder, or - for standard input.")
    ],
    output: Annotated[
        str,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="A file, or a folder for a file for each input file. By default standard output.",
        ),
    ] = "-",
    predicates: Annotated[
        Predicates, typer.Option(help="Find them, or take their positions from the input.")
    ] = Predicates.predict,
    decoder: Annotated[str | None, typer.Option(metavar="NAME", help="By default the model's first.")] = None,
    device: Annotated[
        str, typer.Option(metavar="D", help="cpu, cuda, cuda:1, mps; auto takes a CUDA GPU if there is one.")
    ] = "auto",
    devices: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Share the files among N GPUs or CPU processes.")
    ] = None,
    fast: Annotated[
        bool,
        typer.Option("--fast", help="Trade a little accuracy for speed: 8-bit weights, or half precision."),
    ] = False,
    to: To = None,
    from_format: From = None,
    encoding: Encoding = None,
    tokenized: Tokenized = False,
    language: Language = "en",
    probabilities: Annotated[
        bool, typer.Option("--probabilities", help="Write confidences into MISC.")
    ] = False,
    keep: Annotated[
        list[str] | None,
        typer.Option(metavar="heads|roles", help="Keep what the input has of these; may be repeated."),
    ] = None,
    k_best: Annotated[
        int,
        typer.Option(min=1, metavar="K", help="Write the K best analyses or candidates for each input."),
    ] = 1,
    shares: Annotated[
        bool, typer.Option("--shares", help="Write each signal's share of a lexicon's scores.")
    ] = False,
    batch_words: Annotated[int, typer.Option(min=1, metavar="N", help="Words in a batch.")] = 1000,
    columns: Columns = None,
    on_error: OnError = ErrorChoice.stop,
    threshold: Annotated[
        float | None, typer.Option(metavar="P", help="The least confidence of a proofreader's suggestion.")
    ] = None,
    settings: Set = None,
) -> None:
    """Apply a model to a file."""
    flags = given_flags(predict, locals(), but=("model", "source", "output", "device", "devices", "fast"))
    folder = locate(model)
    kind = _task_of(folder)
    task, flags = configured(
        kind, flags, keywords(kind.predict_file, kind.read_inputs, kind.predict, kind.write)
    )
    load = partial(_load, folder, fast=fast)
    if not _is_folder(output, source, devices):
        task.predict_file(cache(lambda: load(device)), source, output, **flags)
        return
    from semsyn.core.bulk import FolderPrediction

    paths = Path(source).expanduser(), Path(output).expanduser()
    FolderPrediction(task, folder, load, *paths, flags, device, load.keywords).run(devices)


def _is_folder(output: str, source: str, devices: int | None) -> bool:
    """A new name is a file's, unless it ends in a slash or several processes are to write there."""
    path = Path(output).expanduser()
    if output != "-" and (path.is_dir() or output.endswith(("/", os.sep))):
        return True
    unclear = output != "-" and not path.exists() and not path.suffix
    if devices and not unclear:
        raise SemsynError("--devices shares out files, so it needs a folder as the output: -o FOLDER/")
    if devices or not (unclear and Path(source).expanduser().is_dir()):
        return bool(devices)
    from semsyn.core.cluster import Launch

    return Launch.detect().count > 1


def _task_of(folder: Path) -> type[Task]:
    """Known without torch, unless the model is from outside."""
    config = read_config(folder)
    if not config.get("package") and config.get("task") in TASKS.names():
        return TASKS.get(config["task"])
    from semsyn.core.loading import stored_class

    return stored_class(folder).task


@without_cycle_collection()
def _load(folder: Path, device: str, *, fast: bool) -> Any:
    import torch

    from semsyn.models import load

    if device == "auto":
        device = "cuda" if torch.cuda.is_available() else "cpu"
    return load(folder, device=device, fast=fast)
