"""Labels every window by its smoothed probabilities. The C and Java ports follow the same rule."""

from collections.abc import Sequence

import numpy as np

from cstool.runtime.decoders.decoder import Answer, Decoder, Rows


class LabelDecoder(Decoder):
    """Answers `uncertain` below the confidence threshold, and for novel movement."""

    def decide(self, ends: Sequence[int], raw: Rows, smoothed: Rows) -> list[Answer]:
        count, least = len(self.decoding.labels), self.decoding.smoothing.min_confidence
        scores, window = smoothed[:, :count], self.decoding.spec.window
        rejected = ((scores.max(axis=1) < least) | (smoothed[:, count] > 0.5)) & (least > 0)
        pairs = zip(scores.argmax(axis=1).tolist(), rejected.tolist(), strict=True)
        chosen: list[tuple[int, ...]] = [() if no else (best,) for best, no in pairs]
        if self.decoding.multi_label:
            several = (tuple(np.flatnonzero(row).tolist()) for row in scores >= max(least, 0.5))
            chosen = [own or best for own, best in zip(several, chosen, strict=True)]
        rows = zip(chosen, ends, raw, smoothed, strict=True)
        return [Answer(own, end - window, end, end, *both) for own, end, *both in rows]

    def compare(self, found: Sequence[Answer], expected: Sequence[Answer]) -> tuple[int, int]:
        return sum(a.classes != b.classes for a, b in zip(found, expected, strict=True)), len(found)
