//! A node's process: its name, the instances that it runs, and what it has used.

use std::fmt::{self, Display, Formatter};
use std::ops::Range;
use std::time::Duration;

use mayday_common::{Address, Role, plan};
use mayday_grpc::{Hello, VERSION};
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;
use tonic::Status;

use crate::{NodeOptions, wire};

/// Names one node process: a replica of a role, which runs one or more instances.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Process {
    /// Which kind of node it runs.
    pub role: Role,
    /// Its ordinal among the processes of that role, from 0.
    pub replica: u16,
}

impl Display for Process {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "the {} node (replica {})", self.role, self.replica)
    }
}

/// A process and its share of the instance numbers, which is known to be in range.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Identity {
    pub process: Process,
    pub shards: u16,
}

impl Identity {
    pub fn new(role: Role, replica: u32, shards: u32) -> Result<Self, String> {
        let limit = if role >= Role::Core { plan::MAX_INSTANCES } else { u16::MAX };
        if !(1..=NodeOptions::MAX_SHARDS.into()).contains(&shards) {
            return Err(format!(
                "a node has 1 to {} shards, not {shards}",
                NodeOptions::MAX_SHARDS
            ));
        }
        let end = (u64::from(replica) + 1) * u64::from(shards);
        if end > limit.into() {
            return Err(format!(
                "a network has at most {limit} {role} instances, and replica {replica} with \
                 node.shards = {shards} makes {end}"
            ));
        }
        Ok(Self { process: Process { role, replica: replica as u16 }, shards: shards as u16 })
    }

    pub fn from_hello(hello: &Hello) -> Result<Self, Status> {
        let role = wire::role(hello.role);
        let name = format!("{} replica {}", role.map_or("unknown", Role::name), hello.replica);
        check_version(&name, hello.version)?;
        let role = role.ok_or_else(|| Status::invalid_argument("the Hello has no role"))?;
        Self::new(role, hello.replica, hello.shards).map_err(Status::invalid_argument)
    }

    pub fn hello(self) -> Hello {
        Hello {
            version: VERSION,
            role: wire::role_number(self.process.role),
            replica: self.process.replica.into(),
            shards: self.shards.into(),
            guest: false,
        }
    }

    fn instances(self) -> Range<u16> {
        self.process.replica * self.shards..(self.process.replica + 1) * self.shards
    }

    pub fn address(self, shard: usize) -> Address {
        Address { role: self.process.role, instance: self.instances().start + shard as u16 }
    }

    pub fn addresses(self) -> impl Iterator<Item = Address> {
        (0..self.shards.into()).map(move |shard| self.address(shard))
    }

    /// Which of its shards an instance is.
    pub fn shard(self, instance: u32) -> Option<usize> {
        let shard = instance.checked_sub(self.instances().start.into())?;
        (shard < self.shards.into()).then_some(shard as usize)
    }

    /// Why the two cannot be in one network, if they cannot.
    pub fn clash(self, other: Self) -> Option<String> {
        let (Process { role, replica }, own, theirs) =
            (self.process, self.instances(), other.instances());
        if role != other.process.role {
            None
        } else if replica == other.process.replica {
            Some(format!("two {role} nodes are replica {replica}: give each its own node.replica"))
        } else {
            (own.start < theirs.end && theirs.start < own.end).then(|| {
                format!(
                    "{role} replicas {replica} and {} have the same instance numbers: give them \
                     the same node.shards",
                    other.process.replica
                )
            })
        }
    }
}

pub(crate) fn check_version(peer: &str, version: u32) -> Result<(), Status> {
    if version == VERSION {
        return Ok(());
    }
    Err(Status::failed_precondition(format!(
        "{peer} speaks protocol version {version}, and Mayday {} speaks version {VERSION}",
        env!("CARGO_PKG_VERSION")
    )))
}

/// What a process has used since it started.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Usage {
    /// User plus system time.
    pub cpu: Duration,
    /// Its resident memory now, in bytes. 0 on a system with no `/proc`.
    pub resident: u64,
    /// The most resident memory that it has had, in bytes. 0 on a system with no `/proc`.
    pub peak_resident: u64,
}

impl Usage {
    /// Measures the calling process now. A figure that cannot be read is zero.
    pub fn of_this_process() -> Self {
        let microseconds = getrusage(UsageWho::RUSAGE_SELF)
            .map_or(0, |used| (used.user_time() + used.system_time()).num_microseconds());
        // getrusage's peak would include the parent's memory at the time of the fork.
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        let bytes = |field: &str| {
            let value = status.lines().find_map(|line| line.strip_prefix(field));
            value.and_then(|kb| kb.trim_end_matches("kB").trim().parse().ok()).unwrap_or(0) * 1024
        };
        Self {
            cpu: Duration::from_micros(microseconds.unsigned_abs()),
            resident: bytes("VmRSS:"),
            peak_resident: bytes("VmHWM:"),
        }
    }
}
