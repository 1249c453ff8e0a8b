"""Time and memory of clustering, and the clusters' shape: python benchmarks/word_clusters.py TREES..."""

import argparse
import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from semsyn.clusters import Hierarchy


def measure(trees: Path, output: Path) -> None:
    command = [sys.executable, "-m", "semsyn", "cluster", str(trees), "-o", str(output)]
    process = subprocess.Popen(command, env={**os.environ, "OMP_NUM_THREADS": "1"})
    _, process.returncode, usage = os.wait4(process.pid, 0)
    if process.returncode:
        sys.exit(f"failed: {' '.join(command)}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"| {trees.name} | {usage.ru_utime + usage.ru_stime:.0f} | {megabytes:,.0f} |", flush=True)


def describe(name: str, hierarchy: Hierarchy, clusters: int) -> None:
    """Purity is the share of the clustered tokens that have their cluster's commonest tag."""
    members = hierarchy.cut(clusters)
    agreeing = 0
    for words in members:
        tags: Counter[str | None] = Counter()
        for word in words:
            tags[word.tag] += word.tokens
        agreeing += max(tags.values())
    purity = agreeing / sum(word.tokens for word in hierarchy.types)
    sizes = [len(words) for words in members]
    print(f"| {name} | {clusters:,} | {sizes.count(1):,} | {max(sizes):,} | {100 * purity:.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trees", type=Path, nargs="+", help="corpora of phrase trees or dependency trees")
    parser.add_argument("--cuts", type=int, nargs="+", default=[60, 600, 1400])
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="where to leave the hierarchies")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        outputs = {trees: Path(options.keep or scratch, f"{trees.name}.json") for trees in options.trees}
        print("| trees | CPU seconds | peak memory, MB |\n|---|---|---|")
        for trees, output in outputs.items():
            measure(trees, output)
        print(
            "\n| trees | clusters | of one type | types in the largest | tag purity |\n|---|---|---|---|---|"
        )
        for trees, output in outputs.items():
            hierarchy = Hierarchy.load(output)
            for clusters in options.cuts:
                describe(trees.name, hierarchy, min(clusters, len(hierarchy)))


if __name__ == "__main__":
    main()
