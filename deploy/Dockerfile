# From the repository's root: docker build -f deploy/Dockerfile -t tidewarp .
ARG BUILDER=rust:1.95-bookworm

FROM ${BUILDER} AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked --features kubernetes -p tidewarp
# The image holds only the program, the libraries that it loads, and the public certificates.
RUN mkdir -p /image/bin /image/etc/ssl/certs /image/tmp \
    && chmod 1777 /image/tmp \
    && strip -o /image/bin/tidewarp target/release/tidewarp \
    && cp /etc/ssl/certs/ca-certificates.crt /image/etc/ssl/certs/ \
    && ldd /image/bin/tidewarp | grep -o '/[^ ]*' | xargs cp --parents --dereference -t /image

FROM scratch
COPY --from=build /image/ /
USER 65532:65532
WORKDIR /tmp
ENTRYPOINT ["/bin/tidewarp"]
