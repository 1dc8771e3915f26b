"""Builds the compiled kernels; everything else is declared in pyproject.toml."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import setup

setup(ext_modules=cythonize(sorted(str(path) for path in Path("twin").rglob("*.pyx"))))
