//! The `rarefault` command, which is also the worker that the library starts.

fn main() -> std::process::ExitCode {
    rarefault::main()
}
