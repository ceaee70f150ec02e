# From the repository's root: docker build --file deploy/Dockerfile --tag shapecast .
FROM python:3.12-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY core core
COPY shapecast shapecast
COPY stream_app stream_app
# For Amazon MSK: --build-arg EXTRAS=[msk]
ARG EXTRAS=""
RUN python -m venv /opt/shapecast \
    && /opt/shapecast/bin/pip install --no-cache-dir --constraint constraints.txt ".$EXTRAS"

FROM python:3.12-slim-bookworm
RUN useradd --uid 10001 --user-group --create-home --home-dir /var/lib/shapecast shapecast
COPY --from=build /opt/shapecast /opt/shapecast
# Kernels are compiled for the processor that runs them, so their cache lives with the data.
ENV PATH=/opt/shapecast/bin:$PATH \
    NUMBA_CACHE_DIR=/var/lib/shapecast/numba \
    SHAPECAST_DATA_DIR=/var/lib/shapecast/data \
    SHAPECAST_WEB_HOST=0.0.0.0
USER 10001:10001
WORKDIR /var/lib/shapecast
RUN python -m stream_app.worker.warm_up
EXPOSE 6066
ENTRYPOINT ["shapecast"]
CMD ["worker"]
