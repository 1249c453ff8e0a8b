"""Reading a file of rules into constraints over a corpus's own tags."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any, Self

from semsyn.errors import SemsynError, require_choice
from semsyn.models.grammar import english_parser
from semsyn.models.grammar.tagging import Tagging
from semsyn.models.grammar.yaml_files import names_in, read_mapping

ROOT, ANY = "Root", "Any"
# Where the dependent stands, seen from its head: further left, next on the left, next on the right, further.
PLACES = {"before": [0, 1], "just before": [1], "just after": [2], "after": [2, 3], "adjacent": [1, 2]}
USUAL_SIDE = "usual side"
_KEYS = ("at_least", "at_most", "of", "rules", "parser")
_RULE = re.compile(r"(?P<heads>.+?)(?:->|→)(?P<dependents>.+?)(?:\((?P<place>[^()]+)\))?\s*")


@dataclass(frozen=True)
class Rule:
    heads: list[str]  # tags, ROOT or ANY
    dependents: list[str]
    places: list[int]


@dataclass(frozen=True)
class Constraint:
    """Of the words with a tag in `of`, at least (or at most) the share `bound` hang by an arc that obeys."""

    name: str
    bound: float
    at_least: bool
    of: list[str]
    rules: list[Rule]
    parser: str | None = None

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> Self:
        return cls(**{**stored, "rules": [Rule(**rule) for rule in stored["rules"]]})

    def __str__(self) -> str:
        return f"{self.name} (at {'least' if self.at_least else 'most'} {self.bound:g})"


def read_constraints(
    source: object, tagging: Tagging, sides: Mapping[str, str], bound: float | None = None
) -> list[Constraint]:
    """`source` is a shipped set's name, a file or its content. `bound` replaces the first constraint's.

    `sides` has every tag of the corpus, with the side of its head that it usually stands on.
    """
    names = {tag: [tag] for tag in (*sorted(tagging.mapped), *sides)} | tagging.categories
    constraints = []
    for name, entry in read_mapping("model.rules", source, "rule_sets").items():
        try:
            constraints.append(_constraint(str(name), entry, names, sides, bool(tagging.categories)))
        except SemsynError as error:
            origin = "model.rules" if isinstance(source, dict) else f"the rules {str(source)!r}"
            raise SemsynError(f"{origin}, constraint {name!r}: {error}") from None
    if not constraints:
        raise SemsynError("model.rules holds no constraint; null trains without rules")
    if bound is not None:
        constraints[0] = replace(constraints[0], bound=_share("model.bound", bound))
    return constraints


def _constraint(
    name: str, entry: Any, names: dict[str, list[str]], sides: Mapping[str, str], has_map: bool
) -> Constraint:
    def tags(value: object, place: str, *special: str) -> list[str]:
        known = names | {each: [each] for each in special}
        if not (given := names_in(value, place)):
            raise SemsynError(f"{place} names no tag")
        for each in given:
            if each not in known:
                raise SemsynError(f"unknown tag {each!r} in {place}; {_advice(each, known, has_map)}")
        return sorted({tag for each in given for tag in known[each]})

    if not isinstance(entry, dict):
        raise SemsynError("it must have a bound (at_least or at_most) and rules, indented under its name")
    for key in entry:
        require_choice("a key", key, _KEYS)
    if len(bounds := [key for key in ("at_least", "at_most") if key in entry]) != 1:
        raise SemsynError("it must have either at_least or at_most")
    texts, parser = entry.get("rules", []), entry.get("parser")
    if not isinstance(texts, list) or not (texts or parser):
        raise SemsynError("it must have a list of rules, each on a line such as `- Verb -> Noun`")
    if parser is not None:
        require_choice("parser", parser, ("english",))
        tags(list(english_parser.CATEGORIES), "the English parser")
    rules = []
    for text in texts:
        if not isinstance(text, str) or not (parts := _RULE.fullmatch(text)):
            raise SemsynError(f"the rule {text!r} must have the form HEADS -> DEPENDENTS")
        if (place := parts["place"]) is not None:
            require_choice(f"the place in {text!r}", place, (*PLACES, USUAL_SIDE))
        heads = tags(parts["heads"], repr(text), ROOT, ANY)
        if place and ROOT in heads:
            raise SemsynError(f"the rule {text!r} gives a place, but no word stands before or after {ROOT}")
        dependents = tags(parts["dependents"], repr(text), ANY)
        if place == USUAL_SIDE:
            for tag in sides if ANY in dependents else dependents:
                rules.append(Rule(heads, [tag], PLACES[sides.get(tag, "before")]))
        else:
            rules.append(Rule(heads, dependents, PLACES.get(place, [0, 1, 2, 3])))
    bound = _share(bounds[0], entry[bounds[0]])
    return Constraint(
        name, bound, bounds == ["at_least"], tags(entry.get("of", ANY), "`of`", ANY), rules, parser
    )


def _advice(name: str, known: Collection[str], has_map: bool) -> str:
    lower = {each.lower(): each for each in known}
    if not has_map:
        tags = " ".join(sorted(known)[:40])
        return (
            f"no shipped tag map fits this corpus, so give one as model.tag_map=FILE, or use its tags: {tags}"
        )
    if close := get_close_matches(name.lower(), lower, 1, 0.75):
        return f"did you mean {lower[close[0]]!r}?"
    return "it is neither a category of the tag map nor a tag of the map or the corpus"


def _share(name: str, value: Any) -> float:
    try:
        share = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        share = math.nan
    if not 0 <= share <= 1:
        raise SemsynError(f"{name} must be a number from 0 to 1, not {value!r}")
    return share
