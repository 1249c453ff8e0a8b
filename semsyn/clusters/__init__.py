"""Words grouped by the places that they take in trees (Sagae and Gordon, 2009)."""

from semsyn.clusters.classes import read_classes
from semsyn.clusters.hierarchy import Hierarchy

__all__ = ["Hierarchy", "read_classes"]
