# @package _global_
defaults:
  - /encoder: lstm
  - _self_

objective: joint
model:
  _target_: semsyn.models.joint.arc_factored.ArcFactored.create
  tree: nonprojective  # or projective
  order: 1  # 2 adds sibling and grandchild scores, and needs tree=projective
  single_root: true
  features: true  # predict FEATS, if the training data has them
  spans: true  # likewise the spans of arguments
  tokenizer: true  # and, if it has raw text, learn to cut text into sentences and words
  rolesets_by_form: true  # false offers a predicate only the rolesets of its predicted lemma
  word_size: 256  # hidden sizes: tags and predicates, arcs, labels, roles, paths
  arc_size: 384
  label_size: 192
  role_size: 256
  path_size: 96
  dropout: 0.15
  tag_weight: 0.5  # of the lemma and tag losses
  calibration_share: 0.02  # of the training sentences, held back to calibrate the probabilities
  candidate_heads: 3  # paths use at most this many heads per word,
  candidate_mass: 0.95  # and no more than cover this share of its probability
  most_steps_up: 6
  dual_share: 0.3  # the weight of roles against the tree in the dual decoder; below 1
  dual_steps: 100
  through_tree: none  # marginals or perturb: the role loss also trains the tree's scorers
  role_loss: exact  # or sinkhorn
  temperature: 1.0  # of perturb and sinkhorn
  teacher: null  # a saved joint model: the sentences without heads or roles learn from its marginals
  fast_teacher: false  # the teacher predicts as with --fast
  rules: null  # ud, or others as for a grammar: they guide the sentences that have tags but no heads
  rules_weight: 1.0
  tags: auto  # the column that the rules read,
  tag_map: auto  # and its categories
