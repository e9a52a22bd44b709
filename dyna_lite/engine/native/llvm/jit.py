"""Compiles IR text to callable machine code, with a cache on disk."""

import ctypes
import functools
import hashlib
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from dyna_lite.engine.native.llvm import cache
from dyna_lite.engine.native.llvm.host import PYTHON_FUNCTIONS

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)
_LOCKED_SIGNATURE = ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)
_compiling = threading.Lock()


class MachineCode:
    def __init__(self, object_code: bytes) -> None:
        # The engine owns the code's memory, and takes over the machine that it is given.
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(object_code))
        self._engine.finalize_object()
        self._functions: dict[str, Callable[[Any], int]] = {}

    def address(self, name: str) -> int:
        return int(self._engine.get_function_address(name))

    def function(self, name: str, keeps_lock: bool = False) -> Callable[[Any], int]:
        """Valid for as long as this object lives. With `keeps_lock`, it is entered with Python's global lock held."""
        if name not in self._functions:
            self._functions[name] = (_LOCKED_SIGNATURE if keeps_lock else _SIGNATURE)(
                self._engine.get_function_address(name)
            )
        return self._functions[name]


@functools.lru_cache(maxsize=256)
def load(ir: str, is_vectorized: bool = False) -> MachineCode:
    """The cache is keyed by the IR itself, the compiler and the processor, so that no entry can be stale."""
    with _compiling:
        return _load(ir, is_vectorized)


def _load(ir: str, is_vectorized: bool) -> MachineCode:
    key = hashlib.sha256(repr((ir, llvmlite.__version__, _host())).encode()).digest()
    object_code = cache.fetch(key)
    if object_code is None:
        object_code = _compile(ir, is_vectorized)
        cache.store(key, object_code)
    return MachineCode(object_code)


@functools.cache
def _host() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    for name in PYTHON_FUNCTIONS:
        llvm.add_symbol(name, ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value)
    features = ""
    with suppress(RuntimeError):  # not every platform reports them
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def vector_lanes() -> int:
    """How many doubles the widest vectors hold."""
    return 8 if "+avx512dq" in _host()[2] else 4


@functools.cache
def can_compile() -> bool:
    """Whether this system lets a process run code that it has made. Trying it without asking would crash."""
    try:
        llvm.check_jit_execution()
    except OSError:
        return False
    return True


def _machine() -> Any:
    triple, cpu, features = _host()
    return llvm.Target.from_triple(triple).create_target_machine(cpu=cpu, features=features, opt=2, jit=True)


def _compile(ir: str, is_vectorized: bool) -> bytes:
    machine = _machine()
    module = llvm.parse_assembly(ir)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_unrolling = False  # the loops are short, and unrolling them mostly costs compile time
    if is_vectorized:
        tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_interleaving = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))
