"""The CPU's dropout against the binomial law."""

import pytest
import torch
from torch import nn

from semsyn.nn.dropout import Dropout, replace_dropouts


@pytest.mark.parametrize("rate", [0.01, 0.15, 0.5, 0.9])
def test_elements_drop_at_the_rate_independently_and_keep_their_mean(rate):
    torch.manual_seed(0)
    rows = 200_000
    output = Dropout(rate)(torch.ones(rows, 4))  # a row is cut from one random number
    assert output.unique().tolist() == [0, pytest.approx(1 / (1 - rate), rel=1e-3)]
    dropped = (output == 0).double()
    together = torch.full((4, 4), rate**2).double().fill_diagonal_(rate)
    assert (
        (dropped.T @ dropped / rows - together).abs() < 5 * (together * (1 - together) / rows).sqrt()
    ).all()


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
@pytest.mark.parametrize("shape", [(), (0, 3), (7,), (3, 5, 7)])
def test_the_gradient_goes_through_what_was_kept(shape, dtype):
    ones = torch.ones(shape, dtype=dtype, requires_grad=True)
    output = Dropout(0.3)(ones.t() if len(shape) == 2 else ones)
    output.sum().backward()
    assert output.dtype == dtype
    assert ones.grad.flatten().tolist() == output.flatten().tolist()


def test_the_ends_of_the_range_and_evaluation():
    ones = torch.ones(1000)
    assert Dropout(0.0)(ones).equal(ones)
    assert Dropout(0.5).eval()(ones).equal(ones)
    assert not Dropout(1.0)(ones).any()


def test_a_network_keeps_its_rates_and_its_mode():
    network = nn.Sequential(nn.Dropout(0.1), nn.Sequential(nn.Dropout(0.2))).eval()
    replace_dropouts(network)
    found = [(type(each), each.p, each.training) for each in (network[0], network[1][0])]
    assert found == [(Dropout, 0.1, False), (Dropout, 0.2, False)]
