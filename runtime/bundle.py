"""Opens a bundle, and makes sure that its files are the ones that were verified."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cstool.card import CARD_NAME, CARD_VERSION, ModelCard
from cstool.checksums import compute_sha256
from cstool.errors import CstoolError, choose, join_names
from cstool.records import read_record
from cstool.runtime.engines import ENGINES, find_engine_problem, load_engine
from cstool.runtime.golden import GOLDEN_NAME
from cstool.runtime.model import Model
from cstool.runtime.personal import PERSONAL_NAME, PERSONAL_VERSION, Wearer

_REMEDY = "Copy the bundle again, or export it again into a new folder."


def is_bundle(path: Path) -> bool:
    """Whether `path` is a bundle, or a model file or the card in one."""
    named = path.exists() and (path.is_dir() or path.name.startswith("model."))
    return named and (_find_bundle_folder(path) / CARD_NAME).exists()


def _find_bundle_folder(path: Path) -> Path:
    """The bundle's folder, given that or anything in it that may stand for a model."""
    if (path / CARD_NAME).exists():
        return path
    if path.parent.name == "c" and path.is_dir():
        return path.parent.parent
    return (
        path.parent if path.is_file() or path.suffix == ".mlpackage" or path.name == "c" else path
    )


@dataclass(frozen=True, kw_only=True)
class Bundle:
    folder: Path
    card: ModelCard
    names: tuple[str, ...]
    """The model files that were asked for. Their checksums are right."""

    selected: bool = False
    """Whether a file or an engine was named. Only then is C compiled and run."""
    wearer: Wearer | None = None

    @classmethod
    def open(
        cls, path: str | os.PathLike[str], *, engine: str | Sequence[str] | None = None
    ) -> "Bundle":
        """Open a bundle and check all its files, or one file in a bundle and check that one.

        `engine` keeps only the files of one format, or of several.
        """
        path = Path(path)
        if not path.exists():
            raise CstoolError(f"{path} does not exist.", "Check the path.")
        folder = _find_bundle_folder(path)
        if not (folder / CARD_NAME).is_file():
            raise CstoolError(
                f"{path} is not a bundle or a file in one: there is no {folder / CARD_NAME}.",
                "Give the folder that `cstool export` wrote.",
            )
        card = read_record(folder / CARD_NAME, ModelCard, CARD_VERSION, _REMEDY)
        whole, asked = path == folder or path.name == CARD_NAME, path.relative_to(folder).as_posix()
        names = [name for name in card.files if whole or asked in (name, name.partition("/")[0])]
        if not names:
            raise CstoolError(
                f"{path} is not one of the bundle's models.",
                f"Choose from {join_names(card.files, 12)}.",
            )
        if engines := [engine] if isinstance(engine, str) else engine:
            for one in engines:
                choose(ENGINES, one, "engine")
            if not (names := [name for name in names if card.files[name].format in engines]):
                raise CstoolError(
                    f"{path} has nothing for {join_names(engines)}.",
                    f"Run: cstool export --format {engines[0]}",
                )
        bundle = cls(
            folder=folder, card=card, names=tuple(names), selected=bool(engine) or not whole
        )
        for name in bundle.names:
            bundle._check(name, card.files[name].sha256)
        if whole:
            bundle._check(GOLDEN_NAME, card.golden_sha256)
        if card.personal_sha256 is None:
            return bundle
        bundle._check(PERSONAL_NAME, card.personal_sha256)
        wearer = read_record(folder / PERSONAL_NAME, Wearer, PERSONAL_VERSION, _REMEDY)
        if not wearer.fits(card.labels, card.space):
            raise CstoolError(f"{folder / PERSONAL_NAME} does not fit {CARD_NAME}.", _REMEDY)
        return replace(bundle, wearer=wearer)

    def obstacle_to(self, name: str) -> CstoolError | None:
        """Why this file is not among those to run here."""
        format = self.card.files[name].format
        if format in ENGINES and ENGINES[format].compiled and not self.selected:
            return CstoolError(
                f"{self.folder / name} is C, which is compiled and run only on request.",
                "If you trust the bundle, add --engine c, or name that folder.",
            )
        return find_engine_problem(format)

    def load(self, name: str | None = None) -> Model:
        """Load one file. The default is int8 before fp32, on the first engine that is installed."""
        if name is None:
            name = min(self.names, key=self._rank)
            if obstacle := self.obstacle_to(name):
                raise obstacle
        if name not in self.names:
            raise CstoolError(
                f"{self.folder} has no {name}.", f"Choose from {join_names(self.names)}."
            )
        card, path = self.card, self.folder / name
        engine = load_engine(card.files[name].format, path)
        expected = (1, card.window, len(card.channels))
        if engine.input_shape != expected:
            raise CstoolError(
                f"{path} takes {engine.input_shape}, but {CARD_NAME} says {expected}.", _REMEDY
            )
        return Model(
            source=str(path),
            name=name,
            engine=engine,
            spec=card.spec,
            labels=card.labels,
            smoothing=card.smoothing,
            training=card.training,
            multi_label=card.multi_label,
            heads=card.heads,
            space=card.space,
        ).fitted_to(self.wearer)

    @property
    def labels(self) -> tuple[str, ...]:
        """The card's, and then any that the wearer added."""
        return self.card.labels if self.wearer is None else self.wearer.labels

    def _rank(self, name: str) -> tuple[bool, bool, int]:
        file = self.card.files[name]
        order = [*ENGINES, file.format].index(file.format)
        return self.obstacle_to(name) is not None, file.precision != "int8", order

    def _check(self, name: str, sha256: str) -> None:
        path = self.folder / name
        if not path.exists():
            raise CstoolError(f"{path} is missing from its bundle.", _REMEDY)
        if compute_sha256(path) != sha256:
            raise CstoolError(
                f"{path} is damaged: its checksum is not the one in {CARD_NAME}.", _REMEDY
            )
