#!/usr/bin/env bash
# Checks examples/deploy with systemd's own verifier and Kubernetes' schemas. Needs systemd and python3-venv.
set -euo pipefail
cd "$(dirname "$0")/../.."
unit=examples/deploy/keyward.service
manifest=examples/deploy/kubernetes.yaml
tools=.cache/kubernetes-validate-1.37.0
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

if [ ! -x $tools/bin/kubernetes-validate ]; then
  python3 -m venv $tools
  $tools/bin/pip install --quiet kubernetes-validate==1.37.0
fi

# systemd-analyze only warns of an unknown key, so any output is a failure.
check_unit() {
  local output
  output=$(systemd-analyze verify "$1" 2>&1) && [ -z "$output" ] && return
  echo "$output"
  return 1
}
check_manifest() { $tools/bin/kubernetes-validate --strict "$1"; }

check_unit $unit
check_manifest $manifest

sed s/ProtectHome/ProtectHom/ $unit >"$scratch/keyward.service"
sed s/readinessProbe/readynessProbe/ $manifest >"$scratch/kubernetes.yaml"
if check_unit "$scratch/keyward.service" >/dev/null || check_manifest "$scratch/kubernetes.yaml" >/dev/null; then
  echo 'A check passed a file with a misspelt key.' >&2
  exit 1
fi
echo 'The unit and the manifest are valid.'
