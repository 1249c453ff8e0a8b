# @package _global_
# The factored model of Titov and Klementiev (2012).
defaults:
  - override /objective: bayesian
  - override /model: roles
  - override /data: up

model:
  variant: factored
