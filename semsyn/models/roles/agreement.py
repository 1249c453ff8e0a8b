"""The penalty on roles that disagree across languages (Titov and Klementiev 2012b, section 4)."""

import math

import numpy as np

from semsyn.structs.kernels.jit import jit


@jit
def disagreement(links: np.ndarray, roles: np.ndarray) -> float:
    """0 where aligned roles correspond one to one, and more the further they are from it.

    `links` [key, role of the other language] counts aligned arguments; `roles` [key] is below the number of
    keys. Each role r of either language adds -f(r) log max P(r' | r), where f(r) counts its links.
    """
    keys, columns = links.shape
    table = np.zeros((keys, columns))
    for key in range(keys):
        for column in range(columns):
            table[roles[key], column] += links[key, column]
    penalty = 0.0
    for role in range(keys):
        total = most = 0.0
        for column in range(columns):
            total += table[role, column]
            most = max(most, table[role, column])
        if total > 0:
            penalty += total * math.log(total / most)
    for column in range(columns):
        total = most = 0.0
        for role in range(keys):
            total += table[role, column]
            most = max(most, table[role, column])
        if total > 0:
            penalty += total * math.log(total / most)
    return penalty
