# From the repository's root:    docker build --file cluster/Dockerfile --tag uavsim:0.1 .
FROM python:3.11-slim

# KubeRay's probes call wget, and Ray's autoscaler starts workers with ssh and rsync.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends openssh-client rsync wget \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /opt/uavsim
COPY pyproject.toml constraints.txt README.md campaign.py ./
COPY campaigns campaigns
COPY uavsim uavsim
RUN pip install --no-cache-dir --constraint constraints.txt . && useradd --create-home --uid 1000 ray

USER 1000
WORKDIR /home/ray
ENV RAY_USAGE_STATS_ENABLED=0 OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
CMD ["uavsim", "--help"]
