FROM python:3.11.13-slim-bookworm AS build
# The hydraulic kernels are compiled from Cython.
RUN apt-get update && apt-get install -y --no-install-recommends build-essential
# pyaga8 has no wheel for arm64, and is built from Rust. Debian's plain cargo is too old for it.
RUN [ "$(uname -m)" = x86_64 ] || apt-get install -y --no-install-recommends cargo-web
RUN python -m venv /opt/twin
ENV PATH=/opt/twin/bin:$PATH PIP_NO_CACHE_DIR=1
WORKDIR /src
# As constraints, the lock file fixes versions without bringing in the development tools.
COPY requirements.lock .
# On Linux the default torch brings several GB of CUDA.
ARG TORCH_INDEX=https://download.pytorch.org/whl/cpu
RUN pip install --no-deps --constraint requirements.lock --index-url "$TORCH_INDEX" torch
COPY . .
RUN pip install --constraint requirements.lock .

FROM python:3.11.13-slim-bookworm
COPY --from=build /opt/twin /opt/twin
RUN useradd --uid 10001 --create-home twin && install -d -o twin -g twin /data
USER 10001
ENV PATH=/opt/twin/bin:$PATH PYTHONUNBUFFERED=1
WORKDIR /data
ENTRYPOINT ["twin"]
CMD ["--help"]
