"""Checks that the settings of several families share."""

import math

from semsyn.errors import SemsynError


class CheckedSettings:
    """A base for the dataclass of a model's config keys."""

    def require_positive(self, *names: str) -> None:
        for name in names:
            if type(value := getattr(self, name)) not in (int, float) or not 0 < value < math.inf:
                raise SemsynError(f"model.{name} must be a number above 0, not {value!r}")

    def require_count(self, *names: str) -> None:
        for name in names:
            if type(value := getattr(self, name)) is not int or value < 1:
                raise SemsynError(f"model.{name} must be a whole number above 0, not {value!r}")

    def require_boolean(self, *names: str) -> None:
        for name in names:
            if not isinstance(value := getattr(self, name), bool):
                raise SemsynError(f"model.{name} must be true or false, not {value!r}")
