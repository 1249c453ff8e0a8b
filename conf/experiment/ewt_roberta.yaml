# @package _global_
# The English Web Treebank with RoBERTa, scored from words and the predicates' positions.
defaults:
  - override /encoder: roberta
  - override /data: up

evaluation:
  predicates: given
