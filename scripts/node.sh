#!/usr/bin/env bash
# What `ray up` runs on a node, for both cluster files: node.sh setup [EXTRAS] | head | worker
set -euo pipefail
source "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/venv.sh"

# Even with usage statistics off, `ray start` sends one report, so it is sent nowhere.
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
ulimit -n "$(ulimit -H -n)" 2>/dev/null || true
export PATH="$venv/bin:$PATH"

case "${1:-}" in
setup)
  refresh_venv "${2:-}"
  line="export PATH=\"$venv/bin:\$PATH\"" # for `ray exec`, `ray attach` and `ray down`
  grep -qsxF "$line" ~/.bashrc || echo "$line" >>~/.bashrc
  rl-c4 bench --seconds 0.01 --games 16 >/dev/null # compiles now, and not in every actor at once
  ;;
head)
  # The dashboard runs any code it is sent. It stays on loopback; `ray dashboard` tunnels to it.
  ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats \
    --autoscaling-config="$HOME/ray_bootstrap_config.yaml"
  ;;
worker)
  ray start --address="$RAY_HEAD_IP:6379" --disable-usage-stats
  ;;
*)
  echo "usage: node.sh setup [EXTRAS] | head | worker" >&2
  exit 2
  ;;
esac
