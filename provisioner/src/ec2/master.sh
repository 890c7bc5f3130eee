# A master's part of the script that an instance boots with.
# shellcheck shell=bash disable=SC2154

work() {
    ./tidewarp "${ARGUMENTS[@]}"
}

# A master that has stored its job's end removes its own group. One that cannot run at all would be replaced in a
# loop, so here the group goes, and the log stays for `jobs status`.
finish() {
    case $1 in
        1 | 2 | 126 | 127)
            timeout 60 aws s3 cp --only-show-errors log "$LOG_URL"
            aws ec2 delete-launch-template --launch-template-name "$GROUP"
            aws autoscaling delete-auto-scaling-group --auto-scaling-group-name "$GROUP" --force-delete
            ;;
    esac
}
