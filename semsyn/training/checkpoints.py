"""Keeping the best model and the last state, each replaced only by a whole successor."""

import pickle
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from lightning import LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.plugins.io import TorchCheckpointIO
from torch import Tensor

from semsyn.core import Estimator
from semsyn.core.cluster import slurm_job
from semsyn.data.atomic import replacing
from semsyn.errors import SemsynError, require_format
from semsyn.training.modules import Learner
from semsyn.training.position import INSIDE_EPOCH, can_resume_here
from semsyn.training.run_folder import RunFolder
from semsyn.training.signals import Terminated

FORMAT_VERSION = 2  # 1 is written where it suffices: at an epoch's end
_FIRST_ROBERTA_RATES, _ROBERTA_RATES = (
    {"lr": 1e-3, "pretrained_lr": 5e-5},
    {"lr": 2e-3, "pretrained_lr": 1e-4},
)


class CheckpointFiles(TorchCheckpointIO):
    """Writes beside the old file and renames; reads tensors and plain values, never code."""

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        version = FORMAT_VERSION if INSIDE_EPOCH in checkpoint else 1
        try:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            with replacing(Path(path)) as file:
                torch.save({**checkpoint, "format_version": version}, file)
        except (OSError, RuntimeError) as error:  # torch reports a failed write as either
            cause = error if isinstance(error, OSError) else error.__context__ or error
            raise SemsynError(f"cannot write {path}: {cause}; the previous checkpoint is intact") from error

    def load_checkpoint(
        self, path: Any, map_location: Any = None, weights_only: Any = None
    ) -> dict[str, Any]:
        return read_checkpoint(Path(path))


def read_checkpoint(path: Path) -> dict[str, Any]:
    try:
        checkpoint = torch.load(path, map_location="cpu", weights_only=True)
    except (RuntimeError, EOFError, OSError, pickle.UnpicklingError, IndexError, KeyError) as error:
        raise SemsynError(
            f"{path} is damaged, or is no semsyn checkpoint ({type(error).__name__})"
        ) from error
    require_format(checkpoint, FORMAT_VERSION, path, "checkpoint")
    return checkpoint


def written_by(job: str | None, path: Path) -> bool:
    """Whether there is a checkpoint that this Slurm job wrote."""
    return job is not None and path.is_file() and read_checkpoint(path).get("job") == job


def as_it_began(config: dict[str, Any], path: Path, kind: type[Estimator]) -> dict[str, Any]:
    """The config without the model's keys that the checkpoint's run lacked, which so take their defaults.

    A run that began with the first release's learning rates for `roberta`, `xlmr` or `mbert` keeps them.
    """
    identity = read_checkpoint(path).get("identity", {})
    known = {key.split(".")[1] for key in identity if key.startswith("model.")}
    later = {
        name for name, field in kind.settings_class.model_fields.items() if not field.is_required()
    } - known
    optimizer = dict(config["optimizer"])
    began = {name: identity.get(f"optimizer.{name}") for name in _FIRST_ROBERTA_RATES}
    if began == _FIRST_ROBERTA_RATES and _ROBERTA_RATES.items() <= optimizer.items():
        optimizer |= began
    model = {key: value for key, value in config["model"].items() if key not in later}
    return {**config, "model": model, "optimizer": optimizer}


def check_resumable(path: Path, identity: dict[str, Any]) -> None:
    """Refuse a checkpoint whose weights belong to another model or corpus, before anything is written."""
    stored = read_checkpoint(path).get("identity", {})
    for key, was in stored.items():
        if identity.get(key) != was:
            raise SemsynError(
                f"cannot resume {path}: {key} was {was}, and is now {identity.get(key)}. "
                "Give the overrides of the first run again, or start from its model with init_from="
            )


class Checkpointer(Checkpoint):
    """Checkpoints after each epoch, every `minutes` and on a signal. Exports the best model so far.

    The best weights travel in the checkpoint, so a run resumed into another folder still exports them.
    The last export follows the call of `finish`. It also stops a run whose patience is out.
    """

    state_key = "Keeper"  # its name in checkpoints

    def __init__(
        self,
        folder: RunFolder,
        identity: dict[str, Any],
        finish: Callable[[Estimator], None],
        monitor: str | None,
        patience: int | None,
        minutes: float | None,
    ) -> None:
        self.folder, self.identity, self.finish = folder, identity, finish
        self.monitor, self.patience, self.minutes = monitor, patience, minutes
        self.notice: Any = None  # that of the process in which it runs
        self.answered, self.saved_at = 0, 0.0
        self.score: float | None = None
        self.epoch = -1
        self.weights: dict[str, Tensor] = {}
        self.out_of_patience = False

    def state_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("score", "epoch", "weights", "out_of_patience")}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        vars(self).update(state_dict)

    def on_save_checkpoint(
        self, trainer: Trainer, pl_module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        checkpoint.update(identity=self.identity, job=slurm_job())

    def on_fit_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        trainer.should_stop |= self.out_of_patience
        self.saved_at = time.monotonic()

    def on_train_batch_end(self, trainer: Trainer, pl_module: LightningModule, *step: Any) -> None:
        assert isinstance(pl_module, Learner)
        if not can_resume_here(trainer):
            return
        late = self.minutes is not None and time.monotonic() - self.saved_at >= 60 * self.minutes
        due, leaving = _highest(trainer, late or self.notice.signals > self.answered, self.notice.leaving)
        if due or leaving:
            self._save(trainer, pl_module)
            self._leave_if_asked(trainer)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        assert isinstance(pl_module, Learner)
        model, scores = pl_module.model, pl_module.dev_scores
        name = self.monitor if self.monitor in scores else None
        best = self.score is None or (name is not None and scores[name] > self.score)
        if name is not None and best:
            self.score, self.epoch = scores[name], trainer.current_epoch
            self.weights = {key: value.to("cpu", copy=True) for key, value in model.state_dict().items()}
        elif name is not None and self.patience is not None:
            self.out_of_patience = trainer.current_epoch - self.epoch >= self.patience
            trainer.should_stop |= self.out_of_patience
        self._save(trainer, pl_module)  # first, so that it does not depend on the export
        if best:
            _for_all_ranks(trainer, lambda: self._export(trainer, pl_module))
        self._leave_if_asked(trainer)

    def on_fit_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        assert isinstance(pl_module, Learner)
        model = pl_module.model
        if self.weights:
            model.load_state_dict(self.weights)
        if trainer.is_global_zero:
            self.finish(model.to(trainer.strategy.root_device))  # Lightning has moved it away.
            model.cpu()
        self._export(trainer, pl_module)

    def _save(self, trainer: Trainer, learner: Learner) -> None:
        def write() -> None:
            try:
                trainer.save_checkpoint(self.folder.checkpoint, weights_only=False)
            except SemsynError:
                trainer.strategy.barrier()  # at which the other ranks wait for the file
                raise

        learner.require_finite()
        self.answered, self.notice.saving = self.notice.signals, True
        _for_all_ranks(trainer, write)
        self.saved_at = time.monotonic()

    def _leave_if_asked(self, trainer: Trainer) -> None:
        (leaving,) = _highest(trainer, self.notice.leaving)
        if leaving:
            self.notice.leaving = leaving  # The signal may have reached one rank alone.
            raise Terminated
        self.notice.saving = False

    def _export(self, trainer: Trainer, learner: Learner) -> None:
        if not trainer.is_global_zero:
            return
        try:
            learner.model.save(self.folder.model)
        except Exception as error:  # a model's `export` may raise anything
            raise SemsynError(
                f"cannot export the model to {self.folder.model}: {' '.join(str(error).split())[:300]} "
                f"({type(error).__name__}). The checkpoint is intact: go on with resume=auto"
            ) from error


def _highest(trainer: Trainer, *numbers: int) -> list[int]:
    """Each number's maximum over the ranks."""
    if trainer.world_size == 1:
        return list(numbers)
    tensor = torch.tensor(numbers, dtype=torch.int32, device=trainer.strategy.root_device)
    torch.distributed.all_reduce(tensor, torch.distributed.ReduceOp.MAX)
    return tensor.tolist()


def _for_all_ranks(trainer: Trainer, write: Callable[[], None]) -> None:
    """If the first rank cannot write, all stop. Under NCCL the others would wait for it for half an hour."""
    failure = None
    try:
        write()
    except SemsynError as error:
        failure = error
    if message := trainer.strategy.broadcast(failure and str(failure)):
        raise failure or SemsynError(message)
