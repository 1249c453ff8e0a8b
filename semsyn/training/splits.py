"""Where a run's sentences come from: the targets of the `data` configs."""

from dataclasses import dataclass
from typing import Any

from semsyn.data.corpus import Corpus
from semsyn.data.downloads import download_ud, download_up
from semsyn.data.sample import DEV, TRAIN
from semsyn.data.sentence import Sentence
from semsyn.errors import SemsynError

_STRETCHES, _FEWEST_HELD, _MOST_HELD = 10, 20, 1000


@dataclass(frozen=True)
class Sources:
    """Each split is anything that `semsyn.read` takes."""

    train: Any
    dev: Any = None
    test: Any = None
    format: str | None = None
    encoding: str | None = None


def held_back(corpus: Corpus, share: float) -> tuple[Corpus, list[Sentence]]:
    """The corpus without a few stretches, and those. Like new text, a stretch has topics of its own."""
    length = min(int(share * len(corpus)), _MOST_HELD) // _STRETCHES
    if length * _STRETCHES < _FEWEST_HELD:
        return corpus, []
    ends = [len(corpus) * (stretch + 1) // _STRETCHES for stretch in range(_STRETCHES)]
    held = [index for end in ends for index in range(end - length, end)]
    rest = sorted(set(range(len(corpus))).difference(held))
    return corpus.select(rest), corpus.take(held)


def sample() -> Sources:
    return Sources(TRAIN, DEV)


def treebank(release: str, treebank: str, mirror: str | None, cache: str | None) -> Sources:
    download = {"ud": download_ud, "up": download_up}[release]
    splits = download(treebank, mirror=mirror, cache=cache)
    if "train" not in splits:
        paths = ", ".join(str(path) for path in splits.values())
        raise SemsynError(f"{treebank} has no training split; give what it has to data=files: {paths}")
    return Sources(splits["train"], splits.get("dev"), splits.get("test"))
