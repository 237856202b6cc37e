//! How many UEs there is room for: identities, addresses and memory.

use std::fs;
use std::path::Path;

use mayday_common::Settings;
use mayday_common::load::Flow;
use mayday_common::plan::{ADDRESSES_PER_CORE, MAX_INSTANCES};
use mayday_common::settings::Usim;
use mayday_types::Imsi;

/// So many UEs, for this reason, with the way to more.
pub struct Limit {
    pub ues: u64,
    pub reason: String,
}

pub fn imeis(settings: &Settings) -> Limit {
    let first = settings.ue.imei;
    let ues = 10u64.pow(14) - first.value() / 10;
    Limit { ues, reason: format!("there are {ues} IMEIs from {first} on: lower ue.imei") }
}

pub fn imsis(settings: &Settings) -> Limit {
    let (home, listed) = (settings.network.plmn(), settings.subscribers.listed_count() as u64);
    if listed > 0 {
        let reason = format!(
            "there are {listed} subscribers: add to subscribers.list or subscribers.file, or \
             leave both out to make every IMSI of the network a subscriber"
        );
        return Limit { ues: listed, reason };
    }
    let ues = settings.ue.imsi.or(Imsi::new(home, 1)).map_or(0, |first| {
        let room = 10u64.pow(first.digit_count().saturating_sub(3 + home.mnc_len()) as u32);
        room - first.value() % room
    });
    Limit { ues, reason: format!("the network has {ues} IMSIs from ue.imsi on: lower ue.imsi") }
}

pub fn addresses(cores: usize, flows: &[Flow], usim: Usim) -> Limit {
    // A registered caller has its emergency connection beside its first.
    let each = if usim == Usim::Valid && flows.iter().any(|flow| flow.is_call()) { 2 } else { 1 };
    let ues = u64::from(ADDRESSES_PER_CORE) * cores as u64 / each;
    let reason = format!(
        "the address pool holds {ues}, at {ADDRESSES_PER_CORE} addresses for each core instance \
         and {each} for each UE: raise replicas.core or node.shards, to at most {MAX_INSTANCES} \
         instances, or give only --duration for a long test whose UEs come and go"
    );
    Limit { ues, reason }
}

pub fn memory(free: u64, flows: &[Flow], usim: Usim) -> Limit {
    let each = flows.iter().map(|&flow| bytes_for_a_ue(flow, usim)).max().unwrap_or(1);
    let reason = format!(
        "{} MB of memory are free, which holds {} at once at about {} kB each: give the machine \
         or its cgroup more, run the nodes elsewhere (endpoints), or hold fewer UEs at once",
        free / 1_000_000,
        free / each,
        each / 1_000
    );
    Limit { ues: free / each, reason }
}

/// In all processes together.
fn bytes_for_a_ue(flow: Flow, usim: Usim) -> u64 {
    4_000 + if flow.is_call() { 4_000 } else { 0 } + if flow.has_usim(usim) { 1_000 } else { 0 }
}

/// In bytes, where the system tells.
pub fn free_memory() -> Option<u64> {
    free_memory_under(Path::new("/"))
}

fn free_memory_under(root: &Path) -> Option<u64> {
    let read = |path: &Path| fs::read_to_string(path).unwrap_or_default();
    let field = |text: &str, name: &str| {
        let rest = text.lines().find_map(|line| line.strip_prefix(name))?;
        rest.split_whitespace().next()?.parse::<u64>().ok()
    };
    let machine = field(&read(&root.join("proc/meminfo")), "MemAvailable:").map(|kb| kb * 1024);
    let mut free = Vec::from_iter(machine);
    for line in read(&root.join("proc/self/cgroup")).lines() {
        // Version 2, then version 1. The page cache gives way, so it does not count as used.
        let (mount, limit, used, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("sys/fs/cgroup", "memory.max", "anon ", group),
            [_, "memory", group] => {
                ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss ", group)
            }
            _ => continue,
        };
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let folder = root.join(mount).join(group);
            let used = field(&read(&folder.join("memory.stat")), used).unwrap_or(0);
            free.extend(field(&read(&folder.join(limit)), "").map(|all| all.saturating_sub(used)));
        }
    }
    free.into_iter().min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_cgroup_around_the_process_limits_its_memory() {
        let root = tempfile::tempdir().unwrap();
        let write = |path: &str, text: &str| {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        };
        write("proc/meminfo", "MemTotal: 9000 kB\nMemAvailable:   8000 kB\n");
        write("proc/self/cgroup", "4:memory:/old\n0::/pod/job\n");
        write("sys/fs/cgroup/pod/job/memory.max", "max\n");
        assert_eq!(free_memory_under(root.path()), Some(8_192_000));
        write("sys/fs/cgroup/pod/memory.max", "5000000\n");
        write("sys/fs/cgroup/pod/memory.stat", "anon 1000000\nfile 3000000\n");
        assert_eq!(free_memory_under(root.path()), Some(4_000_000));
        write("sys/fs/cgroup/memory/old/memory.limit_in_bytes", "70000\n");
        assert_eq!(free_memory_under(root.path()), Some(70_000));
    }
}
