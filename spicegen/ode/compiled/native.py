"""LLVM IR to machine code for this processor, cached on disk."""

import hashlib
import json
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding as llvm

from spicegen.core import progress
from spicegen.ode.compiled import cache as disk

_PACKAGE = Path(__file__).parents[2]
_SOURCES = ("ode/compiled/*.py", "ode/*.py", "expressions/*.py", "signals/repetition.py")
_lock = threading.RLock()
_loaded: dict[str, "Library"] = {}


@dataclass(frozen=True)
class Library:
    addresses: dict[str, int]
    facts: dict[str, Any]
    owner: Any
    """Keeps the code in memory."""


def load(description: str, build: Callable[[], tuple[str, dict[str, Any]]], names: Sequence[str]) -> Library:
    """The functions `names` of the IR that `build` gives. `description` must determine that IR."""
    with _lock:
        key = hashlib.sha256(_fingerprint() + description.encode()).hexdigest()[:40]
        if key not in _loaded:
            entry = disk.fetch(key)
            if entry is None:
                with progress.task("Compiling"):
                    entry = _compile(*build(), names)
                disk.keep(key, entry)
            _loaded[key] = _link(entry, names)
        return _loaded[key]


@cache
def _processor() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system.
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


@cache
def _fingerprint() -> bytes:
    digest = hashlib.sha256(repr((llvmlite.__version__, _processor())).encode())
    for pattern in _SOURCES:
        for path in sorted(_PACKAGE.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.digest()


def _target_machine() -> Any:
    triple, name, features = _processor()
    target = llvm.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, 2, relocation, "jitdefault", jit=True)


def _compile(source: str, facts: dict[str, Any], names: Sequence[str]) -> bytes:
    """Make a cache entry: a line of facts, then the machine code."""
    machine, module = _target_machine(), llvm.parse_assembly(source)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in names:
            value.linkage = "internal"
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    return json.dumps(facts).encode() + b"\n" + machine.emit_object(module)


def _link(entry: bytes, names: Sequence[str]) -> Library:
    facts, _, code = entry.partition(b"\n")
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return Library({name: engine.get_function_address(name) for name in names}, json.loads(facts), engine)
