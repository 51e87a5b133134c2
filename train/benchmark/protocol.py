"""Decides which domains train, give labels, validate and test."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cstool.errors import CstoolError, join_names
from cstool.recordings.names import DOMAIN_FIELDS, sort_naturally
from cstool.results.comparison import DomainSplit

VALIDATION_SHARE = 0.15
SAME_PEOPLE = "same-people"
PERSONAL = "personal"
ELECTRODE_SHIFT = "electrode-shift"
PERSONALISING = (PERSONAL, ELECTRODE_SHIFT)
BY_PEOPLE = (
    "cross-person",
    "leave-one-group-out",
    "one-person-to-another",
    SAME_PEOPLE,
    *PERSONALISING,
)
"""These split by user: those of CCIL, ColloSSL and CLAUDIA, and those for personalisation. The
first two names mean the same.
"""

_NAME = re.compile(r"cross-(.+)|leave-one-(.+)-out")
_DEFAULT_SPLITS = 5
_DEFAULT_GROUPS = 4
_MAX_SPLITS = 1000
_ATTEMPTS = 200
_SHIFT_WARM_UP_S = 15.0
_FULL_CALIBRATION_S = 20.0


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """How a benchmark splits the domains, and how many labels it uses.

    A domain is a user, device, position or data set, or a combination of those.

    Raises:
        CstoolError: If the name is unknown, or a value is out of range.
    """

    name: str = "cross-user"
    """The name is `cross-<fields>` or `leave-one-<fields>-out`, with the fields joined by hyphens.
    It can also be `cross-person`, `leave-one-group-out`, `one-person-to-another`, `same-people`,
    `personal` or `electrode-shift`.
    """
    alpha: float = 0.25
    """This share of the domains trains. Another 15% validate, and the rest test."""
    beta: float = 0.4
    """This share of the training domains gives labels."""
    shots: tuple[int, ...] = (10,)
    """This many windows per class are labelled in total. Several values give a learning curve."""
    splits: int | None = None
    """This many splits are run. None takes 5, or 4 groups of users, or every domain where one is
    left out in turn.
    """
    validation_labels: bool = False
    """If true, checkpoints are selected on fully labelled validation domains, as in the
    ContrastSense paper.
    """
    shares: tuple[float, ...] = ()
    """These shares of the labels are used in place of `shots`. Every training domain then gives
    labels, and none is set aside to validate unless its labels are used.
    """
    calibration_s: tuple[float, ...] = ()
    """Each user is personalised on up to this many seconds of each class. Empty takes a curve from
    0 to 20 s in `personal`, and 20 s in `electrode-shift`.
    """
    follow_band: bool = True
    """In those two protocols, a model for a ring of EMG electrodes follows the band."""

    def __post_init__(self) -> None:
        if not self.fields or not set(self.fields) <= set(DOMAIN_FIELDS):
            raise CstoolError(
                f"There is no protocol {self.name!r}.",
                "Use cross-user, cross-device, cross-position, a combination such as "
                "cross-user-position, cross-dataset, leave-one-domain-out, "
                f"{join_names(BY_PEOPLE)}.",
            )
        if not 0 < self.alpha < 1 - VALIDATION_SHARE or not 0 < self.beta <= 1:
            raise CstoolError(
                f"Alpha cannot be {self.alpha} with beta {self.beta}.",
                f"Both are shares above 0: alpha below {1 - VALIDATION_SHARE}, beta up to 1.",
            )
        if min(self.shots, default=0) < 1:
            raise CstoolError(f"Cannot use the shots {list(self.shots)}.", "Use 1 or more.")
        if not all(0 < share <= 1 for share in self.shares):
            raise CstoolError(f"Cannot use the shares {list(self.shares)}.", "Use up to 100%.")
        if not all(0 <= seconds <= 3600 for seconds in self.calibration_s):
            raise CstoolError(
                f"Cannot calibrate on {list(self.calibration_s)} s.", "Use 0 to 3600 seconds."
            )
        if self.validation_labels and self.name in BY_PEOPLE and self.name != SAME_PEOPLE:
            raise CstoolError(
                f"{self.name} has nobody to validate on.", "Do without --validation-labels."
            )
        if self.splits is not None and not 1 <= self.splits <= _MAX_SPLITS:
            raise CstoolError(f"Cannot run {self.splits} splits.", f"Use 1 to {_MAX_SPLITS}.")

    @property
    def fields(self) -> tuple[str, ...]:
        """These fields of a recording define its domain. In a name, `domain` means the user."""
        if self.name in BY_PEOPLE:
            return ("user",)
        match = _NAME.fullmatch(self.name)
        return tuple((match[1] or match[2]).replace("domain", "user").split("-")) if match else ()

    @property
    def amounts(self) -> list[tuple[int, float | None]]:
        """Each amount of labels is given as `(shots, None)` or as `(0, share)`."""
        if self.shares:
            return [(0, share) for share in sorted(set(self.shares))]
        return [(count, None) for count in sorted(set(self.shots))]

    def calibration_times(self, window_s: float) -> list[float]:
        """List the calibration times that a personalising protocol tries.

        Args:
            window_s: The model's window length, which is the shortest time after 0 by default.

        Returns:
            The seconds of each class, in ascending order.
        """
        curve = (0, window_s, *(seconds for seconds in (1, 2, 5, 10, 20) if seconds > window_s))
        usual = (_FULL_CALIBRATION_S,) if self.name == ELECTRODE_SHIFT else curve
        return sorted({float(seconds) for seconds in self.calibration_s or usual})

    @property
    def warm_up_s(self) -> float:
        """This much of each test session passes without labels before scoring starts."""
        return _SHIFT_WARM_UP_S if self.name == ELECTRODE_SHIFT else 0.0

    @property
    def takes_turns(self) -> bool:
        """Whether each domain in turn is the only one tested."""
        return self.name.startswith("leave") or self.fields == ("dataset",)

    def draw(self, classes_of: Mapping[str, set[str]], seed: int) -> list[DomainSplit]:
        """Draw the splits. Asking for more random splits leaves the earlier ones as they are.

        Args:
            classes_of: For each domain, the classes that it has labels of.
            seed: The seed of the random draws.

        Returns:
            The training, labelled, validation and test domains of each split.

        Raises:
            CstoolError: If there are too few domains, or no labelled domains cover every class.
        """
        scored = sort_naturally(domain for domain, classes in classes_of.items() if classes)
        unscored = sort_naturally(set(classes_of) - set(scored))
        if self.name == SAME_PEOPLE:
            everyone = sort_naturally(classes_of)
            split = DomainSplit(train=everyone, labelled=scored, validation=scored, test=scored)
            return [split] * (self.splits or 1)
        if len(scored) < 2:
            raise CstoolError(
                f"{self.name} needs two domains with labels, and the data has {len(scored)}.",
                f"Give each recording its {join_names(self.fields)} in a manifest, "
                "or for cross-dataset name several data sets.",
            )
        if self.name in BY_PEOPLE:
            return [
                DomainSplit(
                    train=sort_naturally(train + unscored), labelled=train, validation=(), test=test
                )
                for train, test in self._split_people(scored)
            ]
        if not self.takes_turns:
            count = self.splits or _DEFAULT_SPLITS
            return [
                self._draw_split(classes_of, scored, None, seed, index) for index in range(count)
            ]
        order = np.random.default_rng(seed).permutation(scored).tolist()[: self.splits]
        return [self._draw_split(classes_of, scored, name, seed, i) for i, name in enumerate(order)]

    def _split_people(
        self, people: tuple[str, ...]
    ) -> Sequence[tuple[tuple[str, ...], tuple[str, ...]]]:
        """Return (training, test) users. As in the papers, neighbours in the list go together."""
        if self.name == "one-person-to-another":
            pairs = zip(people[1::2], people[::2], strict=False)
            return [((source,), (target,)) for source, target in pairs][: self.splits]
        count = min(self.splits or _DEFAULT_GROUPS, len(people))
        if count < 2:
            raise CstoolError(f"{self.name} needs two groups.", "Use --splits 2 or more.")
        groups = [tuple(group.tolist()) for group in np.array_split(np.array(people), count)]
        return [(tuple(p for p in people if p not in group), group) for group in groups]

    def _draw_split(
        self,
        classes_of: Mapping[str, set[str]],
        scored: tuple[str, ...],
        target: str | None,
        seed: int,
        index: int,
    ) -> DomainSplit:
        """Draw one split, with sizes rounded as the authors do. Unlabelled domains always train."""
        rng, count = np.random.default_rng([seed, index]), len(scored)
        validating = max(_floor(VALIDATION_SHARE * count), 1)
        if count < 3 or (
            (self.shares or self.fields == ("dataset",)) and not self.validation_labels
        ):
            validating = 0
        if self.validation_labels and not validating:
            raise CstoolError(
                "Two domains leave none to validate on.", "Do without --validation-labels."
            )
        testing = 1 if target else _floor((1 - self.alpha - VALIDATION_SHARE) * count)
        testing = min(max(testing, 1), count - validating - 1)
        labelling = max(
            _floor((1 if self.shares else self.beta) * (count - testing - validating)), 1
        )
        classes = set[str]().union(*classes_of.values())
        for _ in range(_ATTEMPTS):
            order = sorted(rng.permutation(scored).tolist(), key=lambda name: name != target)
            train = order[testing + validating :]
            if set[str]().union(*(classes_of[name] for name in train[:labelling])) == classes:
                return DomainSplit(
                    train=sort_naturally([*train, *(set(classes_of) - set(scored))]),
                    labelled=sort_naturally(train[:labelling]),
                    validation=sort_naturally(order[testing : testing + validating]),
                    test=sort_naturally(order[:testing]),
                )
        raise CstoolError(
            f"No {labelling} training domains were found that have every class between them.",
            "Raise --beta or --alpha, or leave out rare classes with --where label=A,B.",
        )


def _floor(value: float) -> int:
    return math.floor(value + 1e-9)  # In binary, 0.6 × 10 may come out just under 6.
