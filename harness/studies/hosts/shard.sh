#!/bin/sh
# Measures one shard on a host, and prints its results file. Fails if there is no whole one.
# Usage: shard.sh INDEX COUNT FOLDER PROGRAM FALLBACK-PROGRAM BUILD COMMAND FLAGS...
index=$1 count=$2 folder=$3 program=$4 fallback=$5 build=$6 command=$7
shift 7
[ ! -d "$folder" ] || cd "$folder" || exit
command -v "$program" >/dev/null || program=$fallback
version=$("$program" --version) || exit
case $version in
*"$build"*) ;;
*) echo "$(uname -n) has another build than $build: $version" >&2 && exit 2 ;;
esac
scratch=$(mktemp -d) || exit
trap 'rm -rf "$scratch"' EXIT
trap 'exit 143' HUP INT PIPE TERM
"$program" "$command" --shard "$index/$count" --no-plots --quiet --out "$scratch/shard.json" "$@" >/dev/null
status=$?
# 1 is a cell that failed, which is a result.
[ $status -le 1 ] || exit $status
cat "$scratch/shard.json"
