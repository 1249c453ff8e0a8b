"""One run, from a composed config to an exported and scored model."""

import signal
import sys
import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lightning import Trainer, seed_everything
from lightning.pytorch.utilities.exceptions import MisconfigurationException, SIGTERMException

from semsyn.data.corpus import Corpus, load_corpus
from semsyn.data.sentence import Sentence
from semsyn.data.validation import check_length
from semsyn.errors import SemsynError
from semsyn.metrics import evaluate
from semsyn.models import Model, load
from semsyn.models.sweeping import SweptModel
from semsyn.training.building import build_model, construct
from semsyn.training.checkpoints import Keeper, check_resumable
from semsyn.training.flattening import flattened
from semsyn.training.loading import Corpora
from semsyn.training.modules import GradientLearner, SweepLearner
from semsyn.training.run_folder import RunFolder
from semsyn.training.settings import Evaluation, Optimizer
from semsyn.training.splits import Sources, held_back
from semsyn.training.trainer import bad_trainer_config, build_trainer, contained_lightning

_FREE_TO_CHANGE = {"encoder.gradient_checkpointing", "evaluation.patience"}  # when a run is resumed
_WITHOUT_GRADIENTS = {"gradient_clip_val": None, "accumulate_grad_batches": 1, "precision": "32-true"}


@dataclass
class Outcome:
    model: Model
    folder: RunFolder
    metrics: dict[str, dict[str, float]]
    example: Sentence


def run(config: dict[str, Any], sources: Sources | None = None) -> Outcome | None:
    """Train as the resolved `config` says, on `sources` if given. Ranks other than the first get None."""
    folder = RunFolder(Path(config["output_dir"]).expanduser())
    checkpoint = folder.checkpoint_to_resume(config["resume"], config["overwrite"])
    evaluation = construct("evaluation", {"_target_": Evaluation, **config["evaluation"]})
    optimizer = construct("optimizer", {"_target_": Optimizer, **config["optimizer"]})
    data = dict(config["data"])
    batching = {name: data.pop(name) for name in ("batch_words", "workers")}
    with contained_lightning():
        corpora = _corpora(sources or construct("data", data))
        identity = _identity(config, corpora)
        if checkpoint:
            check_resumable(checkpoint, identity)
        corpora["train"], held = held_back(corpora["train"], config["model"].get("calibration_share", 0))
        seed_everything(config["seed"], verbose=False)
        model = build_model(config, corpora["train"])
        trainer = _trainer(config["trainer"], model, "dev" in corpora, folder, Keeper(folder, identity, held))
        briefing = _briefing(model, corpora, evaluation)
        if held:
            briefing.insert(1, f"calibration: {len(held):,} more training sentences, not learnt from")
        if trainer.is_global_zero:
            _say("\n".join(briefing))
            folder.begin(
                {**config, "model": None} if config["init_from"] else config, resumed=checkpoint is not None
            )
        learner = (
            SweepLearner(model, evaluation, config["seed"], corpora["train"])
            if isinstance(model, SweptModel)
            else GradientLearner(model, evaluation, config["seed"], optimizer)
        )
        loaders = Corpora(model, corpora["train"], corpora.get("dev"), seed=config["seed"], **batching)
        try:
            trainer.fit(learner, datamodule=loaders, ckpt_path=checkpoint)
        except MisconfigurationException as error:
            raise bad_trainer_config(error) from error
        except SIGTERMException:  # Lightning's exit would look like success
            _say(f"Terminated. To go on, repeat the command with output_dir={folder.path} resume=auto")
            sys.exit(128 + signal.SIGTERM)
    return _conclude(trainer, folder, corpora, evaluation) if trainer.is_global_zero else None


def _trainer(
    settings: dict[str, Any], model: Model, scored: bool, folder: RunFolder, keeper: Keeper
) -> Trainer:
    settings = {**settings, **({} if scored else {"limit_val_batches": 0})}
    if not isinstance(model, SweptModel):
        return build_trainer(settings, folder, keeper)
    trainer = build_trainer({**settings, **_WITHOUT_GRADIENTS}, folder, keeper)
    if trainer.world_size > 1 and not model.shares_sweeps:
        raise SemsynError(
            f"this model's sweeps cannot be shared among {trainer.world_size} processes: "
            "use trainer.devices=1, and --multirun to run seeds side by side"
        )
    return trainer


def _corpora(sources: Sources) -> dict[str, Corpus]:
    corpora = {
        split: load_corpus(source, format=sources.format, encoding=sources.encoding)
        for split in ("train", "dev", "test")
        if (source := getattr(sources, split)) is not None or split == "train"
    }
    for corpus in corpora.values():
        check_length(corpus[corpus.lengths.index(max(corpus.lengths))])
    return corpora


def _identity(config: dict[str, Any], corpora: dict[str, Corpus]) -> dict[str, Any]:
    """What must stay the same for a checkpoint to be resumed."""
    sections = {
        name: config.get(name)
        for name in ("init_from", "encoder", "model", "seed", "optimizer", "evaluation")
    }
    identity = {key: value for key, value in flattened(sections) if key not in _FREE_TO_CHANGE}
    for split in ("train", "dev"):
        checksum = 0
        for sentence in corpora.get(split, ()):
            checksum = zlib.crc32(ascii((sentence.words, sentence.frames)).encode(), checksum)
        identity[f"the {split} data"] = (
            f"{len(corpora.get(split, ())):,} sentences with checksum {checksum:08x}"
        )
    return identity


def _briefing(model: Model, corpora: dict[str, Corpus], evaluation: Evaluation) -> list[str]:
    """Lines about the data. Wrong evaluation settings are refused here, not after the first epoch."""
    model.request(**evaluation.options)
    lines = [
        f"{split}: {len(each):,} sentences, {sum(each.lengths):,} words" for split, each in corpora.items()
    ]
    possible = None
    if "dev" in corpora:
        dev = list(corpora["dev"])
        possible = evaluation.earned(evaluate(dev, dev, **evaluation.protocol), model)
    monitored = evaluation.monitored(possible, model)
    choice = (
        f"the epoch with the best dev {monitored}"
        if monitored
        else "the last epoch, as no dev score picks one"
    )
    return [*lines, *model.describe(corpora["train"]), f"the model will be that of {choice}"]


def _conclude(
    trainer: Trainer, folder: RunFolder, corpora: dict[str, Corpus], evaluation: Evaluation
) -> Outcome:
    """Score the model as it was written, so that the figures are those a user will get from it."""
    model = load(folder.model, device=trainer.strategy.root_device)
    metrics: dict[str, dict[str, float]] = {"dev": {}, "test": {}}
    for split in metrics.keys() & corpora.keys():
        gold = list(corpora[split])
        scores = evaluate(gold, evaluation.predict(model, gold), **evaluation.protocol)
        metrics[split] = evaluation.earned(scores, model)
    folder.finish(metrics, model.report())
    shown = corpora.get("dev", corpora["train"])
    example = next((sentence for sentence in shown if 7 <= len(sentence) <= 12), shown[0])
    if example.frames is None:  # it has no predicates to give
        evaluation = replace(evaluation, predicates="predict")
    return Outcome(model, folder, metrics, evaluation.predict(model, [example])[0])


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
