import pytest

from semsyn.clusters import cluster_words
from semsyn.data.sample import BRACKETS


@pytest.fixture(scope="session")
def hierarchy():
    return cluster_words(BRACKETS)


@pytest.fixture
def saved(hierarchy, tmp_path):
    hierarchy.save(tmp_path / "words.json")
    return tmp_path / "words.json"
