"""The servers that tests start. They live beside the benchmarks, which use them too."""

from benchmarks.harness.servers import *  # noqa: F403
