# @package _global_
# A grammar from tags and argument spans, given as data.train, scored on short sentences without punctuation.
defaults:
  - override /objective: bayesian
  - override /data: files

evaluation:
  no_punct: true
  max_length: 10
