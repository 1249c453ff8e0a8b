# @package _global_
# Semantic classes from CRAFT's dependency trees, given as data.train.
defaults:
  - override /objective: bayesian
  - override /model: usp
  - override /data: files
