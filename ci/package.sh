#!/usr/bin/env bash
# Makes a release, in dist/ or the folder given: a wheel and an archive for Linux, and the same for Windows.
# Those for Linux carry rarefault.exe, so that their users need only Wine for Windows FMUs.
# It needs maturin, and what ci/windows.sh needs.
set -euo pipefail
out=$(realpath --canonicalize-missing "${1:-dist}")
cd "$(dirname "$0")/.."

# shellcheck source=ci/windows-toolchain.sh
source ci/windows-toolchain.sh

built=$(realpath --canonicalize-missing "${CARGO_TARGET_DIR:-target}/$profile_folder")
version=$(cargo pkgid --offline | sed 's/.*[#@]//')
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT

# Unstripped, a wheel takes the build as it stands. The one for Windows must not get a second program.
rm -rf rarefault.data
maturin build --quiet --profile "$profile" --locked --strip false --out "$out" --target "$windows"
ci/windows.sh
maturin build --quiet --profile "$profile" --locked --strip false --out "$out"

# Lays out the archive $1 with the programs that follow.
lay_out() {
    mkdir "$stage/$1"
    cp -r README.md LICENSE docs fault_models "${@:2}" "$stage/$1"
}

name=rarefault-$version-x86_64-linux
lay_out "$name" "$built/rarefault" "$built/rarefault.exe"
tar --create --gzip --file "$out/$name.tar.gz" --directory "$stage" "$name"

name=rarefault-$version-x86_64-windows
lay_out "$name" "$built/rarefault.exe"
(cd "$stage" && python3 -m zipfile --create "$out/$name.zip" "$name")

ls "$out"
