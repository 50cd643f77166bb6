#!/usr/bin/env bash
# Writes tests/fixtures/format-N with the installed edu: bash scripts/format_fixture.sh N
# The folder has an imported, an ok, a failed, a withdrawn and an interrupted run.
set -euo pipefail
fixtures=$(realpath "$(dirname "$0")/../tests/fixtures")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
edu init . >/dev/null
cp -r "$fixtures"/format-1/{campaign.yaml,deck} .
sed -i 's/^  y: {/&per_operating_point: true, /; s/output: f/output: total/' campaign.yaml
cat >>campaign.yaml <<END
operating_points: {idle: {RPM: 1200}, cruise: {RPM: 2000}}
prepare: {command: touch mesh}
derived: {total: idle.f + cruise.f}
END
printf 'x,idle.y,cruise.y,idle.f,cruise.f\n0.9,0.1,0.1,0.61,0.61\n' >earlier.csv
edu import campaign.yaml earlier.csv
SLOW=1 snakemake --configfile campaign.yaml --cores 4 &
until ls fixture/cases/{0005.{idle,cruise}/result.json,0006.idle/attempts/001.log} &>/dev/null; do
    sleep 0.5
done
edu cancel fixture
wait || true
edu withdraw fixture 3 --reason "bad mesh"

rm -f fixture/{report.html,results.nc}
chmod -R u+w fixture
grep -rlF "$work" fixture | xargs sed -i "s|$work|/home/me/work|g"
grep -rlF '"host"' fixture | xargs sed -i 's|"host": "[^"]*"|"host": "login1"|'
rm -rf "$fixtures/format-$1"
mkdir "$fixtures/format-$1"
cp -r campaign.yaml deck fixture "$fixtures/format-$1"
