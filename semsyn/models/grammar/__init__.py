"""Grammars induced from tagged text, without trees."""
