//! The `tidewarp` command.

mod hypot;

#[global_allocator]
static ALLOCATOR: tidewarp::Allocator = tidewarp::Allocator;

fn main() -> std::process::ExitCode {
    tidewarp::main()
}
