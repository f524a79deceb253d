# shellcheck shell=bash
cargo test
