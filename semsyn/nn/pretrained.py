"""Loading a Hugging Face network so that no downloaded code runs unless the user has asked for it.

transformers has five ways to such code: its default `use_kernels=True`, a repository's own Python files, an
attention or experts kernel named in config.json, the kernels of quantised weights, and the layers of RWKV,
YOSO and MRA, which fetch a kernel as they are built.
"""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

import torch

from semsyn.errors import MissingCodeError, SemsynError

logger = logging.getLogger(__name__)

# In the environment, so that neither a model's folder nor a shared config can grant it to itself.
TRUST = "SEMSYN_TRUST_REMOTE_CODE"
_ASK = f"; if you trust that code, set {TRUST}=1"


def load_pretrained(
    name: str, language: str | None, use_kernels: bool, *, causal: bool = False, layers: int | None = None
) -> tuple[Any, Any]:
    """The network with its weights, and its tokenizer. A `causal` one comes with its output layer."""
    with explained(f"cannot load the {'language model' if causal else 'encoder'} {name!r}"):
        from transformers import AutoModel, AutoModelForCausalLM

        architecture, tokenizer = _architecture_and_tokenizer(name)
        if getattr(architecture, "quantization_config", None) and not _trusted():
            raise SemsynError(f"its weights are quantised, for which transformers downloads code{_ASK}")
        if hasattr(architecture, "attention_probs_dropout_prob"):
            architecture.attention_probs_dropout_prob = 0.0  # it rules out fused attention on a CPU
        _choose_language(architecture, language)
        if layers is not None:
            if layers > (depth := architecture.num_hidden_layers):
                raise SemsynError(f"encoder.layers is {layers}, but it has only {depth}")
            architecture.num_hidden_layers = layers
        kind: Any = AutoModelForCausalLM if causal else AutoModel
        with _kernels(allowed=use_kernels or _trusted()), quietly():
            network, report = kind.from_pretrained(
                name,
                config=architecture,
                dtype=torch.float32,
                use_kernels=use_kernels,
                trust_remote_code=_trusted(),
                output_loading_info=True,
            )
    if missing := sorted(key for key in report["missing_keys"] if "pooler" not in key):
        logger.warning(
            "%s lacks %d weights, such as %s; they start at random.", name, len(missing), missing[0]
        )
    return network, tokenizer


def load_saved(folder: Path) -> tuple[Any, Any]:
    """A network without its weights, and its tokenizer, from a model's folder."""
    from transformers import AutoModel

    if not (folder / "tokenizer_config.json").is_file():
        raise FileNotFoundError(f"{folder.name}/tokenizer_config.json is missing")
    try:
        architecture, tokenizer = _architecture_and_tokenizer(folder, local_files_only=True)
        with _kernels(allowed=_trusted()):
            network = AutoModel.from_config(architecture, dtype=torch.float32, trust_remote_code=_trusted())
    except ValueError as error:
        if _wants_trust(error):
            raise MissingCodeError(f"the encoder in {folder.parent} needs code of its own{_ASK}") from error
        raise
    return network, tokenizer


@contextmanager
def explained(failure: str) -> Iterator[None]:
    """Hundreds of architectures raise what they like; the user gets one line."""
    try:
        yield
    except Exception as error:
        cause = " ".join(str(error).strip().split("\n\n")[0].split())[:700]
        if _wants_trust(error):
            cause = f"it needs code of its own{_ASK}"
        elif not isinstance(error, OSError | ValueError | ImportError):
            cause = f"{type(error).__name__}: {cause}"
        raise SemsynError(f"{failure}: {cause}") from error


@contextmanager
def quietly() -> Iterator[None]:
    """transformers would draw a bar, and list the weights of each head that an encoder does not need."""
    from transformers.utils import logging as reports

    level, bars = reports.get_verbosity(), reports.is_progress_bar_enabled()
    reports.set_verbosity_error()
    reports.disable_progress_bar()
    try:
        yield
    finally:
        reports.set_verbosity(level)
        if bars:
            reports.enable_progress_bar()


def _trusted() -> bool:
    return os.environ.get(TRUST) == "1"


def _wants_trust(error: Exception) -> bool:
    return "trust_remote_code=True" in str(error) and not _trusted()


def _architecture_and_tokenizer(source: str | Path, **options: bool) -> tuple[Any, Any]:
    from transformers import AutoConfig, AutoTokenizer

    options["trust_remote_code"] = _trusted()
    architecture = AutoConfig.from_pretrained(source, **options)
    if not _trusted():  # PyTorch's own then, in the sub-configs too
        architecture._attn_implementation = architecture._experts_implementation = None
    return architecture, AutoTokenizer.from_pretrained(source, add_prefix_space=True, **options)


def _kernels(*, allowed: bool) -> Any:
    """No argument stops a layer that fetches its own kernel, but each falls back if the fetch fails."""
    refusal = SemsynError(f"it needs a kernel from the Hugging Face Hub{_ASK}")
    fetch = "transformers.integrations.hub_kernels.get_kernel"
    return nullcontext() if allowed else patch(fetch, side_effect=refusal, create=True)


def _choose_language(architecture: Any, language: str | None) -> None:
    """X-MOD has an adapter for each language (Pfeiffer et al., 2022)."""
    if not hasattr(architecture, "default_language"):
        if language is not None:
            raise SemsynError("it has no adapters for encoder.language to choose from")
        return
    languages = list(architecture.languages)
    chosen = language or architecture.default_language or (languages[0] if len(languages) == 1 else None)
    if chosen not in languages:
        raise SemsynError(f"encoder.language must be one of {', '.join(languages)}, not {language!r}")
    architecture.default_language = chosen
