#!/usr/bin/env bash
# Runs the conformance suite and one test of each protocol on Node and on Bun.
set -euo pipefail
out=$(mktemp -d)
trap 'rm -rf "$out"' EXIT

# Node 20 has neither TypeScript nor `using`, so the tests are compiled first.
esbuild tests/conformance/*_test.ts tests/*/portable_test.ts --bundle --platform=node --format=esm --target=node20 \
  --outdir="$out" --entry-names='[dir]_[name]' --out-extension:.js=.mjs --log-level=warning \
  $(node -p 'Object.entries(require("./tests/offline/import_map.json").imports)
    .map(([name, file]) => `--alias:${name}=./tests/offline/${file}`).join(" ")')

node --test --test-reporter=tap "$out"/*.mjs | grep -vE '^ *(# Subtest|---|\.\.\.|duration_ms)'
cd "$out"
bun test --timeout 120000 ./*.mjs
