"""The settings that the joint models share. `conf/model` says what each one means."""

from typing import Literal, Self

from pydantic import model_validator

from semsyn.core import Count, NonNegative, Rate, Settings
from semsyn.errors import SemsynError


class JointSettings(Settings):
    tree: Literal["projective", "nonprojective"] = "nonprojective"
    order: int = 1
    single_root: bool = True
    # The configs turn these four on. Folders and checkpoints of the first release lack them.
    features: bool = False
    spans: bool = False
    tokenizer: bool = False
    rolesets_by_form: bool = False
    word_size: Count = 256
    arc_size: Count = 384
    label_size: Count = 192
    role_size: Count = 256
    dropout: Rate = 0.15
    tag_weight: NonNegative = 0.5
    calibration_share: Rate = 0.0

    @model_validator(mode="after")
    def _second_order_is_projective(self) -> Self:
        if self.order != 1 and (self.order, self.tree) != (2, "projective"):
            raise SemsynError(f"model.order must be 1, or 2 with model.tree=projective, not {self.order!r}")
        return self
