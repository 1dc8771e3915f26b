"""Builds the compiled kernels; everything else is declared in pyproject.toml."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import setup

kernels = cythonize(sorted(str(path) for path in Path("twin").rglob("*.pyx")))
for kernel in kernels:
    # Debugging symbols take a third of the compiler's time.
    kernel.extra_compile_args.append("-g0")

setup(ext_modules=kernels, options={"build_ext": {"parallel": True}})
