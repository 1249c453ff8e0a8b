# @package _global_
# The English Web Treebank with the LSTM, scored from words and the predicates' positions.
defaults:
  - override /encoder: lstm
  - override /data: up

evaluation:
  predicates: given
