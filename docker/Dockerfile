# From the top of the checkout: docker build -t limpet -f docker/Dockerfile .

FROM debian:bookworm-slim AS build
WORKDIR /src
COPY scripts/lib scripts/lib
RUN bash -c 'source scripts/lib/packages.sh && install_packages build package'
COPY . .
RUN scripts/package

FROM debian:bookworm-slim
COPY --from=build /src/build/limpet_*.deb /tmp/
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
       /tmp/limpet_*.deb ca-certificates \
    && apt-get clean \
    && rm -rf /tmp/limpet_*.deb /var/lib/apt/lists/*
# `nobody`, by number, so that Kubernetes can see that it is not root.
USER 65534:65534
EXPOSE 8080
ENTRYPOINT ["limpet"]
CMD ["run", "-c", "/etc/limpet/limpet.yaml"]
