# shellcheck shell=bash
cargo fmt --check
rustfmt --check --edition 2024 fmus/lib.rs fmus/entry.rs
cargo check --locked
cargo clippy --locked --all-targets -- -D warnings

ruff format --check
ruff check
mypy

git ls-files -z '*.sh' '*.sbatch' .ci/run | xargs -0 shellcheck --external-sources
