"""The parts of `semantic_cues`: its events, its collapsed counts and its sampler."""
