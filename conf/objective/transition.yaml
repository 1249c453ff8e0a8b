# @package _global_
# Supervised: graphs by the actions that build them.
defaults:
  - /model: dag
