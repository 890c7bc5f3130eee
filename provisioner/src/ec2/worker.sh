# A worker's part of the script that an instance boots with.
# shellcheck shell=bash disable=SC2154

work() {
    ./tidewarp worker --listen "${TIDEWARP_HOST:-0.0.0.0}:$PORT" \
        --credentials credentials --wait "$WAIT_SECONDS" ${SPOT_NOTICES:+--spot-notices "$SPOT_NOTICES"}
}

finish() {
    timeout 60 aws s3 cp --only-show-errors log "$LOG_URL"
}
