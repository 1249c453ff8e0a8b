"""One confidence from the scorer, the language model and the writer's own choice.

Against the writer's words, a wording has the log-odds `slope * evidence - writer_weight`, where the evidence
is a weighted sum of what the scorer and the language model gain by it. Gamon et al. (2008, section 5.2)
set such weights by hand. Here edited text sets the two in the evidence, and learners' text the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from semsyn.metrics.edits import precision_recall_f, type_of

_FEWEST_EDITS = 10  # of a type, to tune on
_PULL = 1.0  # of the squared distance from the defaults, which decides where there is little data


class Option(NamedTuple):
    """A label that a site could take, and its gain in log-probability over the one that it has."""

    label: int
    kind: str
    scorer: float
    language_model: float = 0.0
    written: str = ""  # the writer's choice, if it is one of the set's

    @property
    def choice(self) -> str:
        return f"{type_of(self.kind)} {self.written}"


@dataclass
class Combiner:
    writer_weight: float
    threshold: float
    slope: float = 1.0
    evidence: list[float] = field(default_factory=lambda: [0.6, 0.4])
    # Where learners' text has set them: by kind, by type and by type.
    writer_weights: dict[str, float] = field(default_factory=dict)
    slopes: dict[str, float] = field(default_factory=dict)
    thresholds: dict[str, float] = field(default_factory=dict)
    choice_weights: dict[str, float] = field(
        default_factory=dict
    )  # added to `writer_weights`, by `Option.choice`

    def of(self, options: Sequence[Option]) -> np.ndarray:
        """The probability of each option at one site. The rest is that of leaving the site alone."""
        odds = [
            self.slopes.get(type_of(each.kind), self.slope) * self._evidence(each)
            - self.writer_weights.get(each.kind, self.writer_weight)
            - self.choice_weights.get(each.choice, 0)
            for each in options
        ]
        return np.exp(log_softmax([0, *odds]))[1:]

    def threshold_for(self, kind: str) -> float:
        return self.thresholds.get(type_of(kind), self.threshold)

    def _evidence(self, option: Option) -> float:
        return self.evidence[0] * option.scorer + self.evidence[1] * option.language_model

    def weigh_evidence(self, rivals: Sequence[Option]) -> None:
        """From edited text, in which each of these options lost to the words that stand there."""
        gains = np.array([[[0, 0], [each.scorer, each.language_model]] for each in rivals]).reshape(-1, 2, 2)
        self.evidence = _fit(gains, np.ones(gains.shape[:2], bool), [0] * len(gains), self.evidence).tolist()

    def tune(
        self, sites: Sequence[Sequence[Option]], taken: Sequence[int | None], edits: dict[str, int]
    ) -> None:
        """From learners' text: which option of each site an annotator took, and the edits of each type.

        Types with too few edits get the most cautious of the values that the others were given.
        """
        for name in sorted(name for name, count in edits.items() if count >= _FEWEST_EDITS):
            own = [index for index, options in enumerate(sites) if type_of(options[0].kind) == name]
            if sum(taken[index] is not None for index in own) >= _FEWEST_EDITS / 2:
                self._tune_type(name, [sites[i] for i in own], [taken[i] for i in own], edits[name])
        if self.slopes:
            self.slope, self.writer_weight = min(self.slopes.values()), max(self.writer_weights.values())

    def _tune_type(
        self, name: str, sites: list[Sequence[Option]], taken: list[int | None], edits: int
    ) -> None:
        kinds = [f"{operation}:{name}" for operation in "MRU"]
        choices = sorted({options[0].choice for options in sites if options[0].written})
        features = np.zeros((len(sites), 1 + max(map(len, sites)), 1 + len(kinds) + len(choices)))
        for row, options in zip(features, sites, strict=True):
            for cell, option in zip(row[1:], options, strict=False):
                marks = [kind[0] == option.kind[0] for kind in kinds] + [
                    each == option.choice for each in choices
                ]
                cell[:] = self._evidence(option), *(-float(mark) for mark in marks)
        allowed = np.arange(features.shape[1]) <= np.array([len(options) for options in sites])[:, None]
        answers = [0 if index is None else 1 + index for index in taken]
        self.slopes[name], *weights = _fit(
            features, allowed, answers, [1, *[self.writer_weight] * len(kinds), *[0] * len(choices)]
        ).tolist()
        self.writer_weights |= dict(zip(kinds, weights, strict=False))
        self.choice_weights |= dict(zip(choices, weights[len(kinds) :], strict=True))
        confidences = [self.of(options) for options in sites]
        best = np.array([each.max() for each in confidences])
        right = np.array([each.argmax() == index for each, index in zip(confidences, taken, strict=True)])

        def f_score(threshold: float) -> float:
            hits = int(right[best >= threshold].sum())
            return precision_recall_f([hits, int((best >= threshold).sum()) - hits, edits - hits])[2]

        # For calibrated confidences the best threshold is the best F over 1 + β², as Lipton et al. (2014)
        # show for F1. That varies far less between samples than the place of the maximum does.
        best_f = max(f_score(step / 50) for step in range(5, 48))
        self.thresholds[name] = max(round(best_f / 1.25, 2), 0.1)


def _fit(
    features: np.ndarray, allowed: np.ndarray, answers: list[int], defaults: Sequence[float]
) -> np.ndarray:
    """The weights of a conditional logit over [site, option, feature]."""
    rows = np.arange(len(features))

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        log_probs, away = log_softmax(np.where(allowed, features @ weights, -np.inf), 1), weights - defaults
        expected = np.einsum("so,sof->f", np.exp(log_probs), features)
        value = _PULL * away @ away / 2 - log_probs[rows, answers].sum()
        return value, _PULL * away + expected - features[rows, answers].sum(0)

    return minimize(loss, np.array(defaults, float), jac=True).x if answers else np.array(defaults, float)
