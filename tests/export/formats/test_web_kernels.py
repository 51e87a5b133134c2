"""The WebAssembly modules, in wasmtime, against the portable C that defines the results."""

from pathlib import Path

import numpy as np
import pytest
import wasmtime

import vectors
from c_builds import make_windows, run_scalar
from cstool.runtime import Bundle
from cstool.runtime.compiler import ZIG, compile_c
from cstool.runtime.engines.wasm import WasmEngine
from web_builds import package


@pytest.mark.slow
def test_the_simd_kernels_match_the_portable_ones_at_odd_shapes_and_extremes():
    flags = ["-target", "wasm32-freestanding", "-msimd128", "-O2", "-nostdlib", "-Wl,--no-entry"]
    compile_c(ZIG, [*flags, Path(__file__).parents[1] / "simd128.c"], Path("kernels.wasm"))
    store = wasmtime.Store()
    module = wasmtime.Module.from_file(store.engine, "kernels.wasm")
    assert wasmtime.Instance(store, module, []).exports(store)["compare"](store) == 0


@pytest.mark.parametrize("name", ["imu", "emg", "detector"])
def test_both_modules_give_the_bits_of_c_in_windows_and_streams(request, once, name):
    shipped = request.getfixturevalue(name)
    model, windows = Bundle.open(shipped.bundle).load("c/int8"), make_windows(shipped, hostile=True)
    # The timestamps are uneven, and have gaps and packets, but all sensors share them.
    own = [time_ns for number, time_ns, _ in vectors.stream(model.spec, "gap", 3) if number == 0]
    times_ns = np.array(own[:1500]) - own[0]
    samples = np.resize(shipped.run.windows()[1].frames, (len(times_ns), len(model.spec.channels)))
    stream = (times_ns, samples, model.spec.hop, model.smoothing)
    for simd in (True, False):
        engine = WasmEngine(package(once, shipped), simd=simd)
        found = [np.hstack([*engine.run(window[None]).values()])[0] for window in windows]
        np.testing.assert_array_equal(found, run_scalar(shipped, "int8", windows))
        np.testing.assert_array_equal(engine.stream(*stream), model.engine.stream(*stream))
