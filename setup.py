"""Builds the compiled kernels; everything else is declared in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# Cython's own support for arrays is compiled once, as this module, and not into every kernel.
SHARED = "twin.cython_support"

sources = sorted(str(path) for path in Path("twin").rglob("*.pyx"))
support = Extension(SHARED, [SHARED.replace(".", "/") + ".c"])
kernels = cythonize([*sources, support], shared_utility_qualified_name=SHARED)
if "CFLAGS" not in os.environ:
    # Python's own -O3 and -g take longer to compile, and the kernels run no faster for them.
    for kernel in kernels:
        kernel.extra_compile_args = ["-O2", "-g0"]

setup(ext_modules=kernels, options={"build_ext": {"parallel": True}})
