#!/usr/bin/env bash
# Usage: tests/semver.sh [RELEASE]
# Compares the public Rust items with those of a release, by default the last one.
# It needs cargo-semver-checks: cargo install --locked cargo-semver-checks
set -euo pipefail
cd "$(dirname "$0")/.."
cargo semver-checks --workspace --release-type minor --baseline-rev "${1:-f75916c}"
