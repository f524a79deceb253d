#!/usr/bin/env bash
# Builds rarefault.exe on Linux, and puts it in target/release/, where the Linux program finds it.
# A second copy goes to rarefault.data/, from which maturin takes it into the Linux wheel.
# PROFILE names another of Cargo's profiles.
set -euo pipefail
cd "$(dirname "$0")/.."

# shellcheck source=ci/windows-toolchain.sh
source ci/windows-toolchain.sh

target=${CARGO_TARGET_DIR:-target}
program=$target/$profile_folder/rarefault.exe
cargo build --profile "$profile" --locked --target "$windows"
mkdir -p "$target/$profile_folder"
x86_64-w64-mingw32-strip -o "$program" "$target/$windows/$profile_folder/rarefault.exe"
install -D "$program" rarefault.data/scripts/rarefault.exe
echo "built $program"
