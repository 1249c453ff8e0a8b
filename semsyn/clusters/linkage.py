"""From profiles to a tree: cosine distance and average linkage (Sagae and Gordon, 2009, section 2.3)."""

import os
from collections.abc import Iterator

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.sparse import csc_array

from semsyn.clusters.profiles import Profiles, run_starts
from semsyn.clusters.stored import Nearest
from semsyn.errors import SemsynError

NEIGHBOURS = 20
CELLS_PER_BLOCK = 2_000_000
# A path that more than this share of the types have is multiplied faster in a dense matrix.
_DENSE_SHARE, _MOST_DENSE_PATHS = 0.08, 4096


def check_memory(types: int) -> None:
    """Linkage holds a float64 for each pair of types, twice. Refuse before the long count, not after it."""
    if not hasattr(os, "sysconf"):  # Windows, which raises MemoryError in good time
        return
    needed, present = 8 * types**2, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if needed > present:
        raise SemsynError(
            f"the distances between {types:,} types need {needed / 1e9:,.1f} GB, and this machine has "
            f"{present / 1e9:,.1f} GB; ask for fewer with --types (types= in Python)"
        )


def cosine_blocks(profiles: Profiles, size: int) -> Iterator[np.ndarray]:
    """The matrix of cosines, some rows at a time, with 0 on the diagonal and for empty profiles.

    Dividing a profile by its type's tokens would change no cosine. Whole counts keep the products exact,
    so the result does not depend on the order in which a library adds them.
    """
    norms = np.sqrt(np.bincount(profiles.rows, np.square(profiles.counts, dtype=float), size)).clip(min=1)
    order = profiles.paths.argsort()
    sharers = np.diff(run_starts(profiles.paths[order]), append=len(order))
    # A path of one type alone, as most are, matters only to that type's norm.
    order, sharers = order[np.repeat(sharers > 1, sharers)], sharers[sharers > 1]
    columns = (profiles.counts[order].astype(float), profiles.rows[order], np.append(0, sharers.cumsum()))
    matrix = csc_array(columns, shape=(size, len(sharers)))
    del profiles, order, columns

    common = np.argsort(-sharers)[: min(np.count_nonzero(sharers > _DENSE_SHARE * size), _MOST_DENSE_PATHS)]
    dense, matrix = matrix[:, common].toarray("C"), matrix[:, np.delete(np.arange(len(sharers)), common)]
    by_row, step = matrix.tocsr(), max(1, CELLS_PER_BLOCK // size)
    for start in range(0, size, step):
        rows = slice(start, start + step)
        products = dense[rows] @ dense.T + (by_row[rows] @ matrix.T).toarray()
        np.fill_diagonal(products[:, rows], 0)
        yield (products / np.outer(norms[rows], norms)).clip(max=1)


def distances_and_nearest(blocks: Iterator[np.ndarray], size: int) -> tuple[np.ndarray, Nearest]:
    """The distances above the diagonal, and each row's nearest among those with a path in common."""
    distances, nearest, end = np.empty(size * (size - 1) // 2), [], 0
    most = min(NEIGHBOURS, size - 1)
    for row, cosines in enumerate(cosines for block in blocks for cosines in block):
        start, end = end, end + size - 1 - row
        distances[start:end] = 1 - cosines[row + 1 :]
        close = np.flatnonzero((cosines >= np.partition(cosines, -most)[-most]) & (cosines > 0))
        close = close[np.argsort(-cosines[close], kind="stable")[:most]]
        nearest.append(list(zip(close.tolist(), cosines[close].round(4).tolist(), strict=True)))
    return distances, nearest


def average_linkage(distances: np.ndarray) -> tuple[list[int], list[float]]:
    """The leaves from left to right, and the distance at which each joins the next."""
    merges = linkage(distances, "average").tolist()
    size = len(merges) + 1
    # A cluster is a chain of leaves. The one with the lower-numbered, commoner, type goes on the left.
    ends = [(leaf, leaf) for leaf in range(size)]
    following = {}
    for one, other, height, _ in merges:
        left, right = sorted((ends[int(one)], ends[int(other)]))
        following[left[1]] = right[0], height
        ends.append((left[0], right[1]))
    leaves, gaps = [0], []
    while leaves[-1] in following:
        leaf, height = following[leaves[-1]]
        leaves.append(leaf)
        gaps.append(min(height, 1.0))
    return leaves, gaps
