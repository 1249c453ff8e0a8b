# @package _global_
objective: bayesian
model:
  _target_: semsyn.models.grammar.semantic_cues.SemanticCues.create
  tags: auto  # upos or xpos
  tag_map: auto  # ud, penn, parole or a file
  max_words: 15  # of a training sentence, without punctuation
  cue_fraction: 1.0  # of the events, drawn by the seed; 0 learns without cues
  paths: shared  # one distribution of roles for all events; by_sense, or none
  span_penalty: 4.0  # for an arc that breaks an argument's span
  head_penalty: 4.0  # for a child of a function word in an event
  function_senses: ["be.01:ARG2", be.03, have.01, do.01]  # their anchors are function words; :ROLE heads the event
  prior: 0.25  # pseudo-counts: of a child's tag or stopping,
  role_prior: 1.0  # of a role,
  distance_prior: 10.0  # and of no role, for each arc of the path
  proposal: spans  # or syntax
  start: harmonic  # of the dmv that gives the first trees; or random
  start_sweeps: 4
  rules: null  # ud, universal, english or a file
  bound: null  # replaces the first constraint's
  dual_steps: 5  # at most, in each of the start's sweeps
trainer:
  max_epochs: 30
  check_val_every_n_epoch: 15
