# From the repository's root: docker build --file docker/Dockerfile --tag polyad .
# BASE is any Debian or Ubuntu image.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
WORKDIR /source
COPY . .
RUN .ci/packages install make && make deb DEB_FOLDER=/package

FROM ${BASE}
COPY --from=build /package /package
# The user comes first, so that its id is the same whatever the base.
RUN groupadd --gid 10001 polyad \
    && useradd --uid 10001 --gid 10001 --home-dir /data --shell /usr/sbin/nologin polyad \
    && install -d -m 700 -o polyad -g polyad /data \
    && apt-get -qq update \
    && DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends /package/*.deb \
    && apt-get clean \
    && rm -rf /package /var/lib/apt/lists/*

ENV POLYAD_LISTEN=0.0.0.0:8750 POLYAD_DATA=/data POLYAD_GENERATE_TOKEN=1 OPENBLAS_NUM_THREADS=1
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8750
HEALTHCHECK --interval=30s --timeout=10s --start-period=30s CMD ["polyad", "health"]
ENTRYPOINT ["polyad"]
CMD ["serve"]
