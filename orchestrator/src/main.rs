//! The `mayday` program: it sets the allocator, and runs the command line of the library.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    mayday::cli::main().into()
}
