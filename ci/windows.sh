#!/usr/bin/env bash
# Builds rarefault.exe on Linux, and puts it in target/release/, where the Linux program finds it.
# A second copy goes to rarefault.data/, from which maturin takes it into the Linux wheel.
set -euo pipefail
cd "$(dirname "$0")/.."

# shellcheck source=ci/windows-toolchain.sh
source ci/windows-toolchain.sh

target=${CARGO_TARGET_DIR:-target}
cargo build --release --locked --target "$windows"
mkdir -p "$target/release"
x86_64-w64-mingw32-strip -o "$target/release/rarefault.exe" "$target/$windows/release/rarefault.exe"
install -D "$target/release/rarefault.exe" rarefault.data/scripts/rarefault.exe
echo "built $target/release/rarefault.exe"
