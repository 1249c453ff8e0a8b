# @package _global_
# A grammar from the English Web Treebank's tags, scored on short sentences without punctuation.
defaults:
  - override /objective: constrained
  - override /data: up

evaluation:
  no_punct: true
  max_length: 10
