"""A small English corpus with tags, UD trees, enhanced graphs and PropBank-style frames with spans.

A language model wrote the sentences and their labels. Being model-labelled, and tiny, the corpus
shows only that things run: scores on it say nothing about accuracy.
"""

from pathlib import Path

TRAIN = Path(__file__).with_name("train.conllu")
DEV = Path(__file__).with_name("dev.conllu")
# A German translation of some sentences of TRAIN, under their ids, and its word alignments, English first.
TRANSLATION = Path(__file__).with_name("german.conllu")
ALIGNMENTS = Path(__file__).with_name("german.align")
# Penn-style phrase trees, with function tags and empty elements, of some sentences of TRAIN.
BRACKETS = Path(__file__).with_name("train.mrg")
