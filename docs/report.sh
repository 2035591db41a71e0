#!/bin/sh
# Makes docs/report.png again: one chart of the demo's report, as chromium draws it.
set -eu
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

navcore demo --fast --out "$work"
echo '<style>* { visibility: hidden } section:has(.timeline) { position: fixed; inset: 0 16px; margin: 8px }
  section:has(.timeline) * { visibility: visible } .timeline + .timeline { display: none }
  </style>' >> "$work/report.html"
chromium --headless --no-sandbox --user-data-dir="$work/profile" --hide-scrollbars \
  --window-size=1100,430 --screenshot="$(dirname "$0")/report.png" "file://$work/report.html"
