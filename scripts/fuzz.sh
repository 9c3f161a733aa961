#!/usr/bin/env bash
# Runs every fuzz target in turn, each for the given time: go test takes only
# one at a time.
set -euo pipefail

duration=${1:?usage: fuzz.sh DURATION}
cd "$(dirname "$0")/.."

grep -rHoE --include='*_test.go' '^func Fuzz[A-Za-z0-9_]*' cmd internal | sort |
	while IFS=: read -r file declaration; do
		target=${declaration#func }
		echo "== $target in $(dirname "$file")"
		go test -run '^$' -fuzz "^$target\$" -fuzztime "$duration" -fuzzminimizetime 1s "./$(dirname "$file")" </dev/null
	done
