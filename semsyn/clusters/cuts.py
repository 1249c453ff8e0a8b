"""A binary tree as a row of leaves with a height in each gap: the height at which the two sides join.

Every row of heights is a tree, so a stored one cannot contradict itself, and nothing here recurses:
average linkage makes trees that are thousands of levels deep.
"""

from bisect import bisect
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from semsyn.errors import SemsynError


def check_count(name: str, value: object) -> None:
    if type(value) is not int or value < 1:
        raise SemsynError(f"{name} must be a whole number above 0, not {value!r}")


def split_order(gaps: Sequence[Any]) -> list[int]:
    """The gaps from the root down, each named by the leaf after it. Ties go from left to right."""
    return [1 + gap for gap in sorted(range(len(gaps)), key=gaps.__getitem__, reverse=True)]


def cut_spans(gaps: Sequence[Any], clusters: int) -> list[range]:
    """The leaves of each cluster, from left to right."""
    edges = [0, *sorted(split_order(gaps)[: clusters - 1]), len(gaps) + 1]
    return [range(start, end) for start, end in pairwise(edges)]


def bit_strings(gaps: Sequence[Any], clusters: int) -> list[str]:
    """The way from the root to each cluster of `cut_spans`: 0 is left and 1 is right."""
    starts, bits = [0], [""]
    for split in split_order(gaps)[: clusters - 1]:
        at = bisect(starts, split)
        starts.insert(at, split)
        bits[at - 1 : at] = [bits[at - 1] + "0", bits[at - 1] + "1"]
    return [string or "0" for string in bits]
