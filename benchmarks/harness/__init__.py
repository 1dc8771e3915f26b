"""Real servers and twin processes on loopback, which the benchmarks and the tests share."""
