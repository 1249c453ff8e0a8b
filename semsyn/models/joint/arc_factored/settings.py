"""The keys of `conf/model/arc_factored.yaml`, which says what each one means."""

from typing import Any, Literal, Self

from pydantic import model_validator

from semsyn.core import Count, Fraction, Natural, NonNegative, Positive, Rate
from semsyn.errors import SemsynError
from semsyn.models.joint.settings import JointSettings


class ArcFactoredSettings(JointSettings):
    path_size: Count = 96
    candidate_heads: Count = 3
    candidate_mass: Fraction = 0.95
    most_steps_up: Natural = 6
    dual_share: Rate = 0.3
    dual_steps: Count = 100
    through_tree: Literal["none", "marginals", "perturb"] = "none"
    role_loss: Literal["exact", "sinkhorn"] = "exact"
    temperature: Positive = 1.0
    teacher: str | None = None
    fast_teacher: bool = False
    rules: Any = None  # this and `tag_map` are checked as they are read
    rules_weight: NonNegative = 1.0
    tags: Literal["auto", "upos", "xpos"] = "auto"
    tag_map: Any = "auto"
    resolved_rules: dict[str, Any] | None = None  # `create` reads the rules into it, for the folder

    @model_validator(mode="after")
    def _only_first_order_is_perturbed(self) -> Self:
        if self.through_tree == "perturb" and self.order != 1:
            raise SemsynError("with model.order=2, model.through_tree must be one of none, marginals")
        return self

    @model_validator(mode="after")
    def _a_student_is_plain(self) -> Self:
        if self.teacher is not None and (self.order, self.role_loss, self.rules) != (1, "exact", None):
            raise SemsynError("model.teacher needs model.order=1, model.role_loss=exact and no model.rules")
        return self
