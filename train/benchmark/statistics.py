"""The benchmark's statistics: mean and SD, significance, domain shift, and t-SNE maps."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import pdist, squareform
from scipy.stats import wilcoxon
from sklearn.manifold import TSNE

from cstool.results.comparison import Spread, SummaryRow, Trial, format_label_amount

Array = NDArray[np.float64]


def compute_spread(values: Sequence[float]) -> Spread:
    sd = float(np.std(values, ddof=1)) if len(values) > 1 else None
    return Spread(mean=float(np.mean(values)), sd=sd, values=tuple(values))


def paired_p_value(first: Sequence[float], second: Sequence[float]) -> float | None:
    """Return the p-value of the Wilcoxon signed-rank test, or None for a single pair."""
    if len(first) < 2:
        return None
    return 1.0 if list(first) == list(second) else float(wilcoxon(first, second).pvalue)


def summarise_trials(trials: Sequence[Trial]) -> list[SummaryRow]:
    """Return a row for each amount of labels and method, in the order of their first trials."""
    rows = []
    for amount in dict.fromkeys(map(format_label_amount, trials)):
        by_method: dict[str, list[Trial]] = {}
        alike = (t for t in trials if format_label_amount(t) == amount)
        for trial in sorted(alike, key=lambda t: t.split):
            by_method.setdefault(trial.method, []).append(trial)
        f1 = {
            name: compute_spread([t.scores.macro_f1 for t in own])
            for name, own in by_method.items()
        }
        best = max(f1, key=lambda name: f1[name].mean)
        rows += [
            SummaryRow(
                method=name,
                shots=own[0].shots,
                labels_used=float(np.mean([trial.labels_used for trial in own])),
                macro_f1=f1[name],
                accuracy=compute_spread([trial.scores.accuracy for trial in own]),
                seconds=float(np.mean([trial.seconds for trial in own])),
                p_value=None if name == best else paired_p_value(f1[name].values, f1[best].values),
                is_best=name == best,
                share=own[0].share,
                calibration_s=own[0].calibration_s,
                mcc=compute_spread([trial.scores.mcc for trial in own]),
                class_f1=_average_by_key(
                    {c: s.f1 for c, s in t.scores.per_class.items() if s.windows} for t in own
                ),
                head_accuracy=_average_by_key(
                    {h: s.accuracy for h, s in t.head_scores.items()} for t in own
                ),
            )
            for name, own in by_method.items()
        ]
    return rows


def _average_by_key(figures: Iterable[Mapping[str, float]]) -> dict[str, float]:
    values: dict[str, list[float]] = {}
    for one in figures:
        for name, value in one.items():
            values.setdefault(name, []).append(value)
    return {name: float(np.mean(own)) for name, own in values.items()}


def standardise(features: Array) -> Array:
    spread = features.std(axis=0)
    result: Array = (features - features.mean(axis=0)) / np.where(spread > 0, spread, 1)
    return result


def squared_mmd(source: Array, target: Array) -> float:
    """Estimate the squared maximum mean discrepancy between two (windows, features) samples.

    The estimate is unbiased, so near 0 it may be negative. The kernel is exp(-d² / median d²), on
    features standardised over both samples.
    """
    distances = pdist(standardise(np.vstack([source, target])), "sqeuclidean")
    kernel = squareform(np.exp(-distances / (np.median(distances) or 1)))  # With a zero diagonal.
    n, m = len(source), len(target)
    within = kernel[:n, :n].sum() / max(n * (n - 1), 1) + kernel[n:, n:].sum() / max(m * (m - 1), 1)
    return float(within - 2 * kernel[:n, n:].mean())


def project_with_tsne(embedding: Array) -> Array:
    """Project (windows, size) embeddings to (windows, 2)."""
    perplexity = min(30, max((len(embedding) - 1) / 3, 1))
    tsne = TSNE(perplexity=perplexity, init="random", max_iter=500, random_state=0)
    result: Array = tsne.fit_transform(embedding)
    return result
