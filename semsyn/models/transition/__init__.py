"""Graphs by the shift-reduce actions that build them."""
