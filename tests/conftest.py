"""Tests, and the commands that they start, use two CPU devices and one compilation cache of their own."""

import gc
import os
from fnmatch import fnmatchcase
from importlib.metadata import version
from pathlib import Path

from hypothesis import settings

CACHE = Path(__file__).parents[1] / ".pytest_cache" / "jax"
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(CACHE))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.2")
os.environ.setdefault("JAX_NUM_CPU_DEVICES", "2")
# Every core has a test of its own, so further threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Most tests spend their time tracing and compiling a program that then runs once.
QUICK_COMPILING = [
    "--xla_backend_optimization_level=1",
    "--xla_llvm_disable_expensive_passes=true",
    "--xla_cpu_parallel_codegen_split_count=1",
]
if version("jax").startswith("0.10."):
    QUICK_COMPILING.append("--xla_cpu_use_fusion_emitters=false")
os.environ.setdefault("XLA_FLAGS", " ".join(QUICK_COMPILING))
# Tracing makes millions of small objects. Huge pages reach the workers, which start after this.
gc.set_threshold(3_000_000)
os.environ.setdefault("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure():
    from explore.cache import DiskStore
    from kernels.compiler import settings as compiler

    compiler.store = DiskStore()


def pytest_collection_modifyitems(items):
    lines = Path(__file__).with_name("longest.txt").read_text(encoding="utf-8").splitlines()
    for item in items:
        if any(fnmatchcase(item.name, line) for line in lines if not line.startswith("#")):
            item.add_marker("longest")
