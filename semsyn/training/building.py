"""The model that a config describes."""

import logging
from collections.abc import Callable, Iterable
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate

from semsyn.data.sentence import Sentence
from semsyn.errors import SemsynError
from semsyn.models import Model, load
from semsyn.nn.transformer import TransformerEncoder

logger = logging.getLogger(__name__)


def build_model(config: dict[str, Any], sentences: Iterable[Sentence]) -> Model:
    """`sentences` is read more than once."""
    if config["init_from"]:
        model = _continued(config, sentences)
    elif config.get("encoder"):
        forms = ([word.form for word in sentence.words] for sentence in sentences)
        model = construct(
            "model", config["model"], sentences, encoder=construct("encoder", config["encoder"], forms)
        )
    else:
        model = construct("model", config["model"], sentences)
    if config["optimizer"]["freeze_encoder"] and hasattr(model, "encoder"):
        model.get_submodule("encoder").requires_grad_(False)
    return model


def _continued(config: dict[str, Any], sentences: Iterable[Sentence]) -> Model:
    model = load(str(config["init_from"])).grown(sentences).train()
    saved = vars(model.settings)
    if differing := [
        f"model.{key}={saved[key]}"
        for key, value in config["model"].items()
        if saved.get(key, value) != value
    ]:
        logger.warning("init_from keeps the saved model's settings: %s", " ".join(differing))
    if isinstance(encoder := getattr(model, "encoder", None), TransformerEncoder):
        asked = config.get("encoder") or {}
        encoder.ready_to_train(
            asked.get("freeze_embeddings", True), asked.get("gradient_checkpointing", False)
        )
    return model


def construct(section: str, config: dict[str, Any], *arguments: Any, **keywords: Any) -> Any:
    """Call a section's `_target_`. Hydra only binds the settings, so our errors come through as they are."""
    try:
        target: Callable[..., Any] = instantiate(config, _partial_=True, _convert_="all")
    except InstantiationException as error:
        raise SemsynError(f"bad {section} config: {str(error).splitlines()[0]}") from error
    try:
        return target(*arguments, **keywords)
    except TypeError as error:
        if "keyword" not in str(error):
            raise
        raise SemsynError(f"bad {section} config: {str(error).partition('() ')[2]}") from error
