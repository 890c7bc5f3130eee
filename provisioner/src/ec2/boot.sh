# What an instance runs as it boots, after the settings that Tidewarp puts before this.
# shellcheck shell=bash disable=SC2154

# The instance was launched to terminate when it shuts down. This is the last guard.
shutdown -P "+$LIFETIME_MINUTES"

work() {
    aws s3 cp --only-show-errors "$BINARY_URL" tidewarp || return
    aws s3 cp --only-show-errors "$CREDENTIALS_URL" credentials || return
    if ! echo "$BINARY_SHA256  tidewarp" | sha256sum --check --status; then
        echo "the binary at $BINARY_URL does not have the checksum of the one that was uploaded"
        return 1
    fi
    chmod u+x tidewarp
    export RUST_LOG=info TIDEWARP_LOG_FORMAT=json
    TIDEWARP_CACHE="$PWD/cache" ./tidewarp worker --listen "${TIDEWARP_HOST:-0.0.0.0}:$PORT" \
        --credentials credentials --wait "$WAIT_SECONDS" ${SPOT_NOTICES:+--spot-notices "$SPOT_NOTICES"}
}

umask 077
cd "$(mktemp -d -p "${TMPDIR:-/var/tmp}")" || shutdown -P now
{
    work
    echo "the worker ended with status $?"
} 2>&1 | tee log
timeout 60 aws s3 cp --only-show-errors log "$LOG_URL"
shutdown -P now
