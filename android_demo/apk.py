"""Builds a signed APK from the app's resources, Java classes and native libraries."""

import hashlib
import logging
import os
import shutil
import zipfile
from pathlib import Path
from xml.etree import ElementTree

from cstool.android.artifacts import AAPT2, ANDROID, LITERT, ONNX_RUNTIME, R8, fetch
from cstool.android.jdk import find_jdk_home, find_jdk_tool, run_tool
from cstool.android.native import ABIS, PROJECT, build_bridge_library
from cstool.android.signing import sign
from cstool.card import CARD_NAME, GOLDEN_NAME
from cstool.runtime.builtin import BUILT_IN_FOLDER, BUILT_IN_MODELS
from cstool.system.atomic import atomic_file, writing
from cstool.system.checksums import compute_sha256
from cstool.system.extras import require
from cstool.system.scratch import temporary_folder

log = logging.getLogger(__name__)

PACKAGE = "org.cstool.demo"
MIN_API, TARGET_API = 24, 35
ONNX_SUFFIX = "+onnx"
"""This ends the version name of an APK that includes ONNX Runtime."""

_MAIN = PROJECT / "app" / "src" / "main"
_SOURCES = (PROJECT / "library" / "src", PROJECT / "app" / "src")
_ASSETS = (CARD_NAME, GOLDEN_NAME, "model.int8.tflite")  # Of each built-in model.


def compute_app_version() -> str:
    """Hash the app's sources into a version name, so that an outdated install is noticed."""
    cards = [BUILT_IN_FOLDER / name / CARD_NAME for name in BUILT_IN_MODELS]
    identity = repr(([compute_sha256(path) for path in (*_SOURCES, *cards)], LITERT))
    return hashlib.sha256(identity.encode()).hexdigest()[:12]


def build(
    out: str | os.PathLike[str] = "cstool.apk",
    *,
    onnx_runtime: bool | str | os.PathLike[str] = False,
) -> Path:
    """Build and sign the demo app. This needs a JDK, but no Android SDK.

    The build tools and LiteRT are fetched from Maven on first use, and cached.

    Args:
        out: The APK file to write.
        onnx_runtime: Whether to include ONNX Runtime. True fetches it from Maven, and a path takes
            it from that AAR file.

    Returns:
        The path of the APK.

    Raises:
        CstoolError: If the `android` extra or the JDK is missing, or a download or a build tool
            fails.
    """
    require("android", "Building the app")
    from cstool.android.aar import read_aar

    find_jdk_home()
    with atomic_file(Path(out)) as draft, temporary_folder() as work:
        entries, jars = dict[str, bytes](), []
        if onnx_runtime:
            aar = fetch(ONNX_RUNTIME) if onnx_runtime is True else Path(onnx_runtime)
            entries, classes = read_aar(aar)
            jars.append(work / "onnxruntime.jar")
            jars[0].write_bytes(classes)
        entries |= read_aar(fetch(LITERT))[0]
        log.info("Building the app.")
        entries |= {
            f"lib/{abi}/libcstool.so": build_bridge_library(abi).read_bytes() for abi in ABIS
        }
        unsigned = link_resources(work, compute_app_version() + ONNX_SUFFIX * bool(jars))
        entries |= _compile_dex(work, compile_java(work, jars), jars)
        with zipfile.ZipFile(unsigned, "a", zipfile.ZIP_DEFLATED) as archive:
            for name, content in sorted(entries.items()):
                archive.writestr(name, content)
        sign(unsigned, draft)
    return Path(out)


def link_resources(work: Path, version: str) -> Path:
    """Link the manifest, resources and assets into an unsigned APK, and return its path.

    `AndroidManifest.xml` and the generated `R.java` are left in `work`.
    """
    with writing(work), zipfile.ZipFile(fetch(AAPT2)) as archive:
        archive.extractall(work / "aapt2")
    (aapt2,) = (work / "aapt2").glob("aapt2*")
    aapt2.chmod(0o755)
    _write_manifest(work / "AndroidManifest.xml")
    run_tool(
        aapt2,
        "compile",
        "--dir",
        shutil.copytree(_MAIN / "res", work / "res"),
        "-o",
        work / "res.zip",
    )
    for model in BUILT_IN_MODELS:
        (work / "assets" / model).mkdir(parents=True)
        for name in _ASSETS:
            shutil.copyfile(BUILT_IN_FOLDER / model / name, work / "assets" / model / name)
    versions = f"--min-sdk-version {MIN_API} --target-sdk-version {TARGET_API} --version-code 1"
    run_tool(
        aapt2,
        *f"link {versions} --version-name {version}".split(),
        *("-I", fetch(ANDROID), "--manifest", work / "AndroidManifest.xml"),
        *("-A", work / "assets"),
        *("--java", work / "generated", "-o", work / "unsigned.apk", work / "res.zip"),
    )
    return work / "unsigned.apk"


def _write_manifest(path: Path) -> None:
    """Write the manifest as Gradle's merger would. No AAR's manifest is merged into it."""
    ElementTree.register_namespace("android", "http://schemas.android.com/apk/res/android")
    manifest = ElementTree.parse(_MAIN / "AndroidManifest.xml")
    manifest.getroot().set("package", PACKAGE)  # Gradle refuses it in the source.
    for parent in list(manifest.iter()):
        # aapt2 would take a marker for a declaration of the very thing that it removes.
        for marker in parent.findall("*[@{http://schemas.android.com/tools}node='remove']"):
            parent.remove(marker)
    manifest.write(path, encoding="utf-8", xml_declaration=True)


def compile_java(work: Path, onnx_jars: list[Path]) -> Path:
    """Compile the app and the library, and return the path of a jar with their classes."""
    folders = [_SOURCES[0], _SOURCES[1] if onnx_jars else _MAIN, work / "generated"]
    sources = sorted(path for folder in folders for path in folder.rglob("*.java"))
    class_path = os.pathsep.join(map(str, [fetch(ANDROID), *onnx_jars]))
    # Android's own classes name annotations that their jar lacks.
    options = "--release 11 -encoding UTF-8 -proc:none -Xlint:all,-classfile,-options -Werror"
    options += " -J-XX:TieredStopAtLevel=1"
    run_tool(
        find_jdk_tool("javac"),
        *options.split(),
        "-cp",
        class_path,
        "-d",
        work / "classes",
        *sources,
    )
    run_tool(find_jdk_tool("jar"), "cf", work / "app.jar", "-C", work / "classes", ".")
    return work / "app.jar"


def _compile_dex(work: Path, app: Path, jars: list[Path]) -> dict[str, bytes]:
    run_tool(
        find_jdk_tool("java"),
        "-XX:TieredStopAtLevel=1",  # It ends before the optimising compiler has paid for itself.
        *("-cp", str(fetch(R8)), "com.android.tools.r8.D8", "--release", "--min-api", str(MIN_API)),
        *("--lib", fetch(ANDROID), "--lib", find_jdk_home(), "--output", work, app),
        *jars,
    )
    return {path.name: path.read_bytes() for path in work.glob("*.dex")}
