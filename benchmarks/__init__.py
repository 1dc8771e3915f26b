"""Speed, memory and accuracy studies. Run one as `python -m benchmarks.<name>`."""
