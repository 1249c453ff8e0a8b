"""Scoring many contexts of a pair at once is scoring them one by one."""

import pytest
import torch

from semsyn.nn.scorers import PairScorer
from tests.tiny import shaken


@pytest.mark.parametrize(("pair_count", "link_count"), [(1, 1), (7, 30), (2500, 5000)])
def test_links_score_as_their_pairs_with_their_contexts(pair_count, link_count):
    torch.manual_seed(0)
    scorer = shaken(PairScorer(4, 6, 5, 0.0))
    first, second, contexts = (
        torch.randn(shape, requires_grad=True) for shape in ((3, 12), (9, 12), (11, 6))
    )
    pairs = torch.stack([torch.randint(*ends, (pair_count,)) for ends in ((0, 3), (0, 9), (-40, 40))], 1)
    links = torch.stack([torch.randint(end, (link_count,)) for end in (pair_count, 11)], 1)
    firsts, seconds, offsets = pairs[links[:, 0]].T
    plain = scorer(first[firsts], second[seconds], offsets, contexts[links[:, 1]])
    linked = scorer.in_contexts(first, second, contexts, pairs, links)
    torch.testing.assert_close(linked, plain)
    leaves, weights = (first, second, contexts, scorer.distance.weight), torch.randn_like(plain)
    torch.testing.assert_close(
        *(torch.autograd.grad(each, leaves, weights) for each in (linked, plain)), rtol=1e-4, atol=1e-3
    )
