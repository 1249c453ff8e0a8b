"""Pictures of sentences, marginals and hierarchies, for notebooks, files and pages. None needs torch."""

from semsyn.display.dendrogram import draw_dendrogram
from semsyn.display.diagram import draw
from semsyn.display.heat_map import draw_marginals
from semsyn.display.page import render_page
from semsyn.display.picture import Picture

__all__ = ["Picture", "draw", "draw_dendrogram", "draw_marginals", "render_page"]
