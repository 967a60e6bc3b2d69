# One image for the job manager, the task managers and clients. Build it from the project's root:
#   docker build --file docker/Dockerfile --tag edgetide .
FROM python:3.11-bookworm

RUN apt-get update \
    && apt-get install --yes --no-install-recommends maven openjdk-17-jdk-headless \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 9999 flink \
    && install --directory --owner flink /opt/edgetide /data

COPY --chown=flink pyproject.toml README.md /src/
COPY --chown=flink edgetide /src/edgetide
COPY --chown=flink docker /src/docker

USER flink
RUN PIP_NO_CACHE_DIR=1 /src/docker/install.sh /opt/edgetide && rm -rf /home/flink/.m2

ENV PATH=/opt/edgetide/bin:$PATH EDGETIDE_CACHE=/opt/edgetide/cache
WORKDIR /data
CMD ["flink", "taskmanager"]
