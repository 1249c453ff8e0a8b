"""The parts of the `usp` model: content trees, the sampler over their fragments, and question answering."""
