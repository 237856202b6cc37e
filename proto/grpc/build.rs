//! Generates the gRPC messages and services from `proto/`. It uses protox, so needs no `protoc`.

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

use protox::prost::Message;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto");
    let files = protox::compile(
        ["mayday/v1/link.proto", "mayday/v1/control.proto", "mayday/v1/observe.proto"],
        ["proto"],
    )?;
    fs::write(PathBuf::from(env::var("OUT_DIR")?).join("descriptors.bin"), files.encode_to_vec())?;
    tonic_prost_build::configure()
        .bytes(".")
        // Almost no envelope of a load test has one.
        .boxed(".mayday.v1.Envelope.trace")
        .build_transport(false)
        .compile_fds(files)?;
    // No node serves this one, so it is not among their descriptors.
    let radio = protox::compile(["mayday/ue/v1/radio.proto"], ["proto"])?;
    tonic_prost_build::configure().bytes(".").build_client(false).compile_fds(radio)?;
    Ok(())
}
