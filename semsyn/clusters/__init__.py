"""Words grouped by the places that they take in trees (Sagae and Gordon, 2009)."""

from semsyn.clusters.building import cluster_words
from semsyn.clusters.classes import read_classes
from semsyn.clusters.hierarchy import Hierarchy

__all__ = ["Hierarchy", "cluster_words", "read_classes"]
