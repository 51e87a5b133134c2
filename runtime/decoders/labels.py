"""Labels every window by its smoothed probabilities. The C and Java ports follow the same rule."""

from collections.abc import Sequence

from cstool.runtime.decoders.decoder import Answer, Decoder, Rows


class LabelDecoder(Decoder):
    """Answers `uncertain` below the confidence threshold, and for novel movement."""

    def decide(self, ends: Sequence[int], raw: Rows, smoothed: Rows) -> list[Answer]:
        count, least = len(self.decoding.labels), self.decoding.smoothing.min_confidence
        answers = []
        for index, end in enumerate(ends):  # Plain Python is faster than NumPy for one window.
            *scores, novelty = smoothed[index, : count + 1].tolist()
            is_rejected = least > 0 and (max(scores) < least or novelty > 0.5)
            classes: tuple[int, ...] = () if is_rejected else (scores.index(max(scores)),)
            if self.decoding.multi_label:
                classes = tuple(i for i, p in enumerate(scores) if p >= max(least, 0.5)) or classes
            start = end - self.decoding.spec.window
            answers.append(Answer(classes, start, end, end, raw[index], smoothed[index]))
        return answers

    def compare(self, found: Sequence[Answer], expected: Sequence[Answer]) -> tuple[int, int]:
        return sum(a.classes != b.classes for a, b in zip(found, expected, strict=True)), len(found)
