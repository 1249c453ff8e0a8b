"""Lightning's loop on every rank, and the way out of it when the job is terminated."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

import torch
from lightning import Callback
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from semsyn.core.cluster import Launch
from semsyn.core.spawning import spawn
from semsyn.errors import SemsynError
from semsyn.training.checkpoints import Checkpointer
from semsyn.training.hardware import training_attention
from semsyn.training.loading import Loaders
from semsyn.training.modules import Learner
from semsyn.training.placement import RankPlacement
from semsyn.training.run_folder import RunFolder
from semsyn.training.signals import Listener, Notice, Terminated
from semsyn.training.trainer import bad_trainer_config, build_trainer, contained_lightning


@dataclass
class Fit:
    """All that a rank needs. It is pickled for those that this process starts."""

    settings: dict[str, Any]
    folder: RunFolder
    placement: RankPlacement
    learner: Learner
    loaders: Loaders
    callbacks: Sequence[Callback]
    checkpointer: Checkpointer
    checkpoint: Path | None

    def run(self) -> None:
        listener, launch = Listener(), self.placement.launch
        with listener.listening():
            if self.placement.unstarted:
                finished = all(spawn(self._as_rank, launch, len(self.placement.devices), listener.notice))
            else:
                finished = self._as_rank(launch, listener.notice)
            # A signal that came after the last checkpoint must not be lost: a sweep would start its next run.
            if not finished or listener.notice.leaving:
                self._leave(listener, together=not finished and torch.distributed.is_initialized())

    def _as_rank(self, launch: Launch, notice: Notice) -> bool:
        """Whether training came to its end."""
        placement = replace(self.placement, launch=launch)
        device, self.checkpointer.notice = placement.device, notice
        if device.type == "cuda":
            torch.cuda.set_device(device)  # or each rank would take memory on the first GPU too
        launch.join("nccl" if device.type == "cuda" else "gloo", device)
        with contained_lightning():
            trainer = build_trainer(self.settings, self.folder, placement, *self.callbacks, self.checkpointer)
            try:
                with training_attention(device):
                    trainer.fit(self.learner, datamodule=self.loaders, ckpt_path=self.checkpoint)
            except Terminated:
                return False
            except MisconfigurationException as error:
                raise bad_trainer_config(error) from error
            except torch.OutOfMemoryError as error:
                raise SemsynError(
                    f"{device} is out of memory: lower data.batch_words and raise "
                    "trainer.accumulate_grad_batches, or give encoder.gradient_checkpointing=true"
                ) from error
        return True

    def _leave(self, listener: Listener, *, together: bool) -> NoReturn:
        if self.placement.launch.rank == 0:
            advice = f"To go on, repeat the command with output_dir={self.folder.path} resume=auto"
            print(f"Terminated, and saved. {advice}", file=sys.stderr, flush=True)
        try:
            listener.pass_on()
        finally:
            if together:  # Slurm may kill all tasks when one exits, and the first has yet to requeue the job.
                with suppress(RuntimeError):
                    torch.distributed.barrier()
        sys.exit(128 + listener.notice.leaving)
