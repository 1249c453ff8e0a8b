# @package _global_
# Roles from the English Web Treebank's trees and argument positions.
defaults:
  - override /objective: bayesian
  - override /model: roles
  - override /data: up
