"""The two ways into a run: a command line under Hydra, and a Python call."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any
from unittest.mock import patch

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from semsyn.errors import SemsynError
from semsyn.training.config_checks import checked, explain, for_hydra

if TYPE_CHECKING:
    from semsyn.models import Model
    from semsyn.training.run import Outcome

_PACKAGE = Path(__file__).resolve().parents[1]
# The wheel carries conf/ inside the package; a checkout has it beside.
CONFIGS = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def train(*overrides: str | Sequence[str], train: Any = None, dev: Any = None, test: Any = None) -> "Model":
    """Run `semsyn train` with these overrides, and return the exported model.

    `train`, `dev` and `test` stand in for the `data` config: sentences, or anything that `read` takes.
    """
    from semsyn.training.run import run
    from semsyn.training.splits import Sources

    arguments = [item for entry in overrides for item in ([entry] if isinstance(entry, str) else entry)]
    if train is None and (dev is not None or test is not None):
        raise SemsynError("dev= and test= go with train=")
    if train is not None and not any(argument.startswith("data=") for argument in arguments):
        arguments = ["data=files", "data.train=null", *arguments]
    with _explained(), _own_hydra(), hydra.initialize_config_dir(str(CONFIGS), version_base="1.3"):
        config = checked(hydra.compose("config", for_hydra(arguments)), arguments)
    reading = {name: config["data"].get(name) for name in ("format", "encoding")}
    outcome = run(config, None if train is None else Sources(train, dev, test, **reading))
    if outcome is None:
        raise SystemExit(0)  # a further rank of a distributed run has nothing to return
    return outcome.model


def train_from_command_line(arguments: Sequence[str], report: Callable[["Outcome"], None]) -> None:
    """Hydra reads `sys.argv`, and passes errors on only if its environment variable says so."""
    job = _Job(report)
    main = hydra.main(str(CONFIGS), "config", version_base="1.3")(job)
    command = [sys.argv[0], *for_hydra(arguments)]
    with (
        _explained(),
        _own_hydra(),
        patch.object(sys, "argv", command),
        patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
    ):
        main()
        if job.refusal:
            raise job.refusal


class _Job:
    """One job of a run or a sweep. A launcher may pickle it and call it on another machine."""

    def __init__(self, report: Callable[["Outcome"], None]) -> None:
        self.report = report
        self.refusal: Exception | None = None

    def __call__(self, composed: DictConfig) -> None:
        sweeping = HydraConfig.get().mode == RunMode.MULTIRUN
        try:
            config = checked(composed, HydraConfig.get().overrides.task)
            if sweeping:
                config["output_dir"] = HydraConfig.get().runtime.output_dir
            from semsyn.training.run import run  # after the checks, since loading Lightning takes seconds

            if outcome := run(config):
                self.report(outcome)
        except (SemsynError, OSError, OmegaConfBaseException) as error:
            if sweeping:
                raise
            self.refusal = error  # kept from Hydra, which would print a second message


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise SemsynError(explain(error)) from error


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Hydra is a singleton, and the caller may be using it too."""
    theirs = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        yield
    finally:
        GlobalHydra.instance().hydra = theirs
