"""Semantics without labels: roles, frames and semantic classes induced from parsed text."""
