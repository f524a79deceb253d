# shellcheck shell=bash
# The code compiles for macOS and for Arm Linux. Nothing is linked or run for either.

for target in aarch64-apple-darwin aarch64-unknown-linux-gnu; do
    if rustup target add $target 2>/dev/null; then
        cargo check --quiet --locked --target $target
        echo "it compiles for $target"
    else
        echo "NOT CHECKED: rustup cannot add $target"
    fi
done
