#!/bin/bash
# A solver that keeps its own record of starts and finishes, and that a test can steer.
control={{ control | quote }}
x={{ x }} y={{ y }}
note() { echo "$1 $EDU_CASE ${SLURM_JOB_ID:-0}" >>"$control/ledger"; }

exec 9>"$control/$EDU_CASE.lock"
flock --nonblock 9 || note overlap
env >"$control/$EDU_CASE.env"
note start
starts=$(grep -c "^start $EDU_CASE " "$control/ledger")
[ -e "$control/before" ] && . "$control/before"
while [ -e "$control/hold" ] || [ -e "$control/hold-$EDU_CASE" ]; do sleep 0.1; done

awk "BEGIN { printf \"{\\\"f\\\": %.12g}\", ($x - 0.3)^2 + ($y - 0.6)^2 }" >draft || exit 1
mv draft outputs.json
note finish
[ -e "$control/after" ] && . "$control/after"
exit 0
