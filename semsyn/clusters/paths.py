"""Every path from a word to another node of its tree (Sagae and Gordon, 2009, section 2.1).

A path is known by a 64-bit hash of its steps, so that no table of all paths is ever held.
"""

from collections.abc import Iterator, Sequence
from hashlib import blake2b
from typing import NamedTuple, Self

import numpy as np

# From and to a first, a middle and a last child. An only child counts as a first one.
UP, DOWN = "↗↑↖", "↙↓↘"
_ARROWS = UP + DOWN
_FIRST, _MIDDLE, _LAST = range(3)
_ODD = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio


def step_key(arrow: str, label: str) -> int:
    """The hash of one step: a direction, and the label of the node that it reaches."""
    digest = blake2b((arrow + label).encode(errors="surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest, "little")


def extended(paths: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The hashes of paths that are one step longer. The empty path's is 0."""
    mixed = (paths ^ steps) * _ODD
    mixed ^= mixed >> np.uint64(32)
    return mixed


class Forest(NamedTuple):
    """Trees as one graph. The edges from node i are `offsets[i]` up to `offsets[i + 1]`."""

    offsets: np.ndarray  # [node + 1]
    targets: np.ndarray  # [edge]
    steps: np.ndarray  # [edge], places in step_keys
    step_keys: np.ndarray

    @classmethod
    def of(cls, labels: Sequence[str], parent_list: Sequence[int]) -> Self:
        """Sisters are numbered from left to right, and a root's parent is -1."""
        names = {label: number for number, label in enumerate(dict.fromkeys(labels))}
        step_keys = np.array([step_key(arrow, name) for name in names for arrow in _ARROWS], np.uint64)
        label_steps = len(_ARROWS) * np.array([names[label] for label in labels], np.int32)

        all_parents = np.array(parent_list, np.int32)
        children = np.argsort(all_parents, kind="stable")[np.count_nonzero(all_parents < 0) :]
        parents = all_parents[children]
        first, last = np.diff(parents, prepend=-1) != 0, np.diff(parents, append=-1) != 0
        places = np.where(first, _FIRST, np.where(last, _LAST, _MIDDLE))

        sources = np.concatenate([children, parents])
        targets = np.concatenate([parents, children])
        steps = label_steps[targets] + np.concatenate([places, len(UP) + places])
        order = np.argsort(sources, kind="stable")
        offsets = np.searchsorted(sources[order], np.arange(len(labels) + 1))
        edges = [each.astype(np.int32) for each in (offsets, targets[order], steps[order])]
        return cls._make([*edges, step_keys])

    def walk(self, nodes: np.ndarray, owners: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The paths from all `nodes` at once, a length at a time, each beside the owner of its start."""
        paths, previous = np.zeros(len(nodes), np.uint64), np.full(len(nodes), -1, np.int32)
        while len(nodes):
            starts = self.offsets.take(nodes)
            degrees = self.offsets[1:].take(nodes) - starts
            walkers = np.repeat(np.arange(len(nodes)), degrees)
            edges = np.arange(len(walkers)) + (starts + degrees - degrees.cumsum()).take(walkers)
            targets = self.targets.take(edges)
            onward = np.flatnonzero(targets != previous.take(walkers))
            walkers, steps = walkers.take(onward), self.steps.take(edges.take(onward))
            paths = extended(paths.take(walkers), self.step_keys.take(steps))
            previous, nodes, owners = nodes.take(walkers), targets.take(onward), owners.take(walkers)
            yield owners, paths
