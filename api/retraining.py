"""Retrains the built-in models and encoders in place: `python -m cstool.api.retraining DATA`.

DATA holds a folder for each of `SOURCE_DATASETS`, with its name in lower case.
"""

import argparse
import logging
import os
import shutil
import sys
from dataclasses import replace
from pathlib import Path

from cstool.card import CARD_NAME
from cstool.errors import CstoolError
from cstool.export import export
from cstool.export.built_in import STORED_FORMATS, derive_c_prefix, measure_folder
from cstool.export.bundling import GOLDEN_HEADER
from cstool.records import encode_record
from cstool.runtime import Bundle
from cstool.runtime.builtin import BUILT_IN_FOLDER, BUILT_IN_MODELS
from cstool.runtime.compiler import find_model_source
from cstool.system.atomic import atomic_file, atomic_folder
from cstool.system.scratch import temporary_folder
from cstool.train.artifacts.encoder import Encoder, EncoderRecord, pack_encoder
from cstool.train.artifacts.storage import compute_checksums
from cstool.train.pretrained.encoders import ENCODERS_FOLDER
from cstool.train.pretrained.overlap import SEEN_PATH, SEEN_VERSION, SeenData
from cstool.train.run import Run, write_run
from cstool.train.tasks.built_in.recipe import Recipe
from cstool.train.tasks.built_in.sources import load_sources, pool_recordings
from cstool.train.tasks.built_in.task import choose_test_users, prepare_built_in

log = logging.getLogger(__name__)


def retrain(data: Path, names: list[str], recipe: Recipe) -> None:
    """Replace each model and its encoder, once all its files have passed verification.

    The runs hold people's windows, so they stay outside the package, under `runs/`.
    """
    datasets = load_sources(data)
    recordings = pool_recordings(datasets)
    test_users = choose_test_users(recordings)
    for name in names:
        with temporary_folder() as temporary:
            encoder, bundle = Path(temporary, "encoder"), Path(temporary, "bundle")
            task = prepare_built_in(name, recordings, test_users, recipe)
            save_encoder(run := write_run(task, Path("runs", name)), encoder)
            export(
                run,
                formats=STORED_FORMATS,
                precisions=["int8"],
                out=bundle,
                prefix=derive_c_prefix(name),
            ).raise_if_failed()
            keep_generated_c(bundle)
            for source, target in ((bundle, BUILT_IN_FOLDER), (encoder, ENCODERS_FOLDER)):
                with atomic_folder(target / name) as draft:
                    shutil.copytree(source, draft, dirs_exist_ok=True)
        with atomic_file(SEEN_PATH) as draft:
            seen = SeenData.from_datasets(datasets, test_users)
            draft.write_text(encode_record(seen, SEEN_VERSION, indent=None), encoding="ascii")
        log.info("%s: macro-F1 %.3f on its test users.", name, run.training.scores.macro_f1)


def keep_generated_c(bundle: Path) -> None:
    """Delete the C files that every export gets from their one source, and update the card."""
    card, folder = Bundle.open(bundle).card, bundle / "c" / "int8"
    (bundle / GOLDEN_HEADER).unlink()
    for path in list(folder.iterdir()):
        if path.stem not in ("weights", find_model_source(folder).stem):
            (shutil.rmtree if path.is_dir() else os.remove)(path)
    files = card.files | {"c/int8": measure_folder(card.files["c/int8"], folder)}
    text = encode_record(replace(card, files=files), card.format_version)
    (bundle / CARD_NAME).write_text(text, encoding="utf-8")


def save_encoder(run: Run, folder: Path) -> None:
    files, training = pack_encoder(run.network(), fisher={}), run.training
    record = EncoderRecord(
        data=run.record.data,
        method=training.method,
        model=training.model,
        spec=run.record.spec,
        users=training.train_users,
        left_out=training.test_users,
        windows=training.labelled_windows,
        sha256=compute_checksums(files),
    )
    Encoder.save(folder, record, files)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--model", action="append", choices=BUILT_IN_MODELS, help="Default: all.")
    parser.add_argument("--steps", type=int, default=Recipe().steps)
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    try:
        names = arguments.model or list(BUILT_IN_MODELS)
        retrain(arguments.data, names, Recipe(steps=arguments.steps))
    except CstoolError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
