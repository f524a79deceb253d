# shellcheck shell=bash
# The code compiles for macOS and for Arm Linux. Nothing is linked or run for either.

targets=(aarch64-apple-darwin aarch64-unknown-linux-gnu)
check=(cargo check --quiet --locked "${targets[@]/#/--target=}")

if rustup target add "${targets[@]}" 2>/dev/null; then
    "${check[@]}"
else
    # Its copy of the toolchain has the standard library's sources. RUSTC_BOOTSTRAP would make the
    # other steps compile their dependencies again, so this one has a folder of its own.
    source ci/windows-toolchain.sh
    RUSTC_BOOTSTRAP=1 "${check[@]}" -Zbuild-std=std --target-dir "$CARGO_TARGET_DIR/platforms"
fi
echo "it compiles for ${targets[*]}"
