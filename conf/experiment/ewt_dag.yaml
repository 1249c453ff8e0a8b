# @package _global_
# The English Web Treebank's enhanced graphs with MiniLM.
defaults:
  - override /objective: transition
  - override /encoder: minilm
  - override /data: up
