"""Mistakes in a config, each told in one sentence before any work starts."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf

from semsyn.errors import SemsynError
from semsyn.training.flattening import flattened

_PATH_KEYS = re.compile(
    r"output_dir|init_from|resume|encoder\.(name|clusters)|data\.(train|dev|test|cache|mirror)"
    r"|model\.(rules|tag_map|priors|classes|text|translation|alignments|aligner|other_train)"
)
_MEANT_FOR_HYDRA = re.compile(r"""^['"\[{]|,|^(null|true|false|)$""")  # quoted, nested, a sweep, a constant
_NONE, _NUMBER = type(None), (int, float)
# For the keys that match a pattern: the types allowed, a test of the value, and both in words.
_RULES: dict[str, tuple[tuple[type, ...], Callable[[Any], bool], str]] = {
    r".*(_size|_count|_words|_heads|\.layers|dual_steps|max_epochs|grad_batches)": (
        (int,),
        lambda value: value > 0,
        "a whole number above 0",
    ),
    r"seed|data\.workers|model\.most_steps_up": (
        (int,),
        lambda value: 0 <= value < 2**32,
        "a whole number from 0",
    ),
    r"evaluation\.(patience|max_length)": (
        (int, _NONE),
        lambda value: value is None or value > 0,
        "a whole number above 0, or null",
    ),
    r".*(warmup|_mass)": (_NUMBER, lambda value: 0 <= value <= 1, "a number from 0 to 1"),
    r".*(dropout|_share)": (_NUMBER, lambda value: 0 <= value < 1, "a number from 0 to below 1"),
    r"output_dir": ((str,), bool, "a folder"),
    r"encoder\.window": ((int, _NONE), lambda value: value is None or value >= 16, "at least 16, or null"),
    r"trainer\.max_time": ((str, _NONE), lambda value: True, 'a quoted "DD:HH:MM:SS", or null'),
    r"trainer\.precision": (
        (str, int, _NONE),
        lambda value: str(value) in ("None", "32", "32-true", "16", "16-mixed", "bf16", "bf16-mixed"),
        "32-true, bf16-mixed, 16-mixed or null",
    ),
    r".*temperature": (_NUMBER, lambda value: value > 0, "a number above 0"),
    r".*(lr|_decay|_weight)": (_NUMBER, lambda value: value >= 0, "a number from 0"),
    r"overwrite|.*\.(single_root|label_filter|freeze_\w+|gradient_checkpointing|no_punct|induced)": (
        (bool,),
        lambda value: True,
        "true or false",
    ),
}


def for_hydra(arguments: Sequence[str]) -> list[str]:
    """Quote paths. `data.train=` alone means `data=files`, and `encoder.name=` alone a pretrained encoder."""
    arguments = [_with_quoted_path(argument) for argument in arguments]
    keys = {argument.partition("=")[0] for argument in arguments}
    implied = []
    if "data.train" in keys and "data" not in keys:
        implied.append("data=files")
    if "encoder.name" in keys and not keys & {"encoder", "experiment"}:
        implied.append("encoder=roberta")
    # Hydra wants the overrides in one stretch, before or after the flags.
    first = next((at for at, argument in enumerate(arguments) if "=" in argument and argument[0] != "-"), 0)
    return [*arguments[:first], *implied, *arguments[first:]]


def _with_quoted_path(argument: str) -> str:
    """Hydra's grammar refuses `données` and `a (1)`, and would make a number of `1.10`."""
    key, _, value = argument.partition("=")
    if not _PATH_KEYS.fullmatch(key) or _MEANT_FOR_HYDRA.search(value):
        return argument
    return f"{key}={QuotedString(value, Quote.single).with_quotes()}"


def checked(composed: DictConfig, overrides: Sequence[str] = ()) -> dict[str, Any]:
    """The config as plain values."""
    if missing := sorted(OmegaConf.missing_keys(composed)):
        raise SemsynError(f"{missing[0]} has no value: add {missing[0]}=... to the command")
    config: Any = OmegaConf.to_container(composed, resolve=True)
    for key, _, asked in (override.partition("=") for override in overrides):
        if key == "objective" and asked != config["objective"]:
            raise SemsynError(f"this model belongs to objective={config['objective']}, not {asked}")
    for key, value in flattened(config):
        for pattern, (kinds, fits, wanted) in _RULES.items():
            if re.fullmatch(pattern, key) and not (type(value) in kinds and fits(value)):
                raise SemsynError(f"{key} must be {wanted}, not {value!r}")
    return config


def explain(error: Exception) -> str:
    text = str(error)
    if isinstance(error, OverrideParseException):
        return (
            f"""cannot read the override {error.override!r}: write KEY=VALUE, or "KEY='VALUE'" to quote it"""
        )
    if isinstance(error, MissingConfigException) and error.options:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        return f"{group} must be one of {', '.join(error.options)}, not {name!r}"
    if match := re.match(r"(?:In '[^']+': )?Could not override '([^']+)'", text):
        if match[1] == "encoder":
            return "this model takes no encoder"
        return f"unknown config key {match[1]!r}; `semsyn train --help` lists the keys"
    if match := re.match(r"Ambiguous value for argument ('.*')", text):
        return f"{match[1]} has several values: add --multirun to sweep over them, or write a list as [a,b]"
    return " ".join(line.strip() for line in text.splitlines()[:2] if "hydra.cc" not in line)
