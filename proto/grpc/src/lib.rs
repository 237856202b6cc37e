//! The gRPC services between nodes, and between the orchestrator and each node.
//!
//! The files in `proto/` are the contract; this crate is generated from them.

include!(concat!(env!("OUT_DIR"), "/mayday.v1.rs"));

/// The radio link, as the orchestrator serves it to an outside UE.
pub mod ue {
    include!(concat!(env!("OUT_DIR"), "/mayday.ue.v1.rs"));
}

/// The version in a [`Hello`] and a [`Claim`].
pub const VERSION: u32 = 1;

/// The encoded `FileDescriptorSet`, for server reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
