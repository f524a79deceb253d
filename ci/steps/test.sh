# shellcheck shell=bash
cargo test
cargo test --test rare -- --ignored
