# What every instance runs as it boots, after its settings and its role's `work` and `finish`.
# shellcheck shell=bash disable=SC2154

# The instance was launched to terminate when it shuts down. This is the last guard.
shutdown -P "+$LIFETIME_MINUTES"

fetch() {
    # 75 says that another instance may fare better.
    aws s3 cp --only-show-errors "$BINARY_URL" tidewarp || return 75
    [ -z "${CREDENTIALS_URL:-}" ] || aws s3 cp --only-show-errors "$CREDENTIALS_URL" credentials || return
    if ! echo "$BINARY_SHA256  tidewarp" | sha256sum --check --status; then
        echo "the binary at $BINARY_URL does not have the checksum of the one that was uploaded"
        return 1
    fi
    chmod u+x tidewarp
}

umask 077
cd "$(mktemp -d -p "${TMPDIR:-/var/tmp}")" || shutdown -P now
export RUST_LOG=info TIDEWARP_LOG_FORMAT=json TIDEWARP_CACHE="$PWD/cache"
{ fetch && work; } 2>&1 | tee log
status=${PIPESTATUS[0]}
echo "it ended with status $status" >> log
finish "$status"
shutdown -P now
