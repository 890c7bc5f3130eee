//! How much memory this process has and can still get. Only Linux tells.

use std::fs::read_to_string;
use std::path::Path;
use std::sync::LazyLock;

/// The memory of this process and its machine or container, in bytes. Swap counts too.
#[derive(Clone, Copy, Debug)]
pub struct Memory {
    /// What this process holds.
    pub held: u64,
    /// What it can still fill before something is killed.
    pub free: u64,
    /// What there is for it and all others.
    pub total: u64,
}

/// The number after a name at the start of a line.
fn number(text: &str, name: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().next()?.parse().ok())
}

fn kib(text: &str, name: &str) -> Option<u64> {
    number(text, name).map(|kib| kib * 1024)
}

/// The lowest limit of this process's control group and those above it, in either version.
static GROUP_LIMIT: LazyLock<u64> = LazyLock::new(|| {
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limit = |line: &str| {
        let (root, file, group) = match line.split_once(':')?.1.split_once(":/")? {
            ("", group) => ("/sys/fs/cgroup", "memory.max", group),
            ("memory", group) => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => return None,
        };
        let own = |group| {
            read_to_string(Path::new(root).join(group).join(file)).ok()?.trim().parse().ok()
        };
        Path::new(group).ancestors().filter_map(own).min()
    };
    groups.lines().filter_map(limit).min().unwrap_or(u64::MAX)
});

impl Memory {
    /// As it is now, if the system tells.
    pub fn now() -> Option<Self> {
        let [own, all] =
            ["/proc/self/status", "/proc/meminfo"].map(|path| read_to_string(path).ok());
        let (held, all) = (kib(&own?, "RssAnon:")?, all?);
        let free = kib(&all, "MemAvailable:")?.min(GROUP_LIMIT.saturating_sub(held));
        let total = kib(&all, "MemTotal:")?.min(*GROUP_LIMIT);
        Some(Self { held, free: free + kib(&all, "SwapFree:")?, total })
    }

    /// The most that this process can still get, which `ulimit` may lower too.
    pub fn room(self) -> u64 {
        let limits = read_to_string("/proc/self/limits").unwrap_or_default();
        let limits = ["Max address space", "Max data size"]
            .into_iter()
            .filter_map(|name| number(&limits, name));
        limits.map(|limit| limit.saturating_sub(self.held)).fold(self.free, u64::min)
    }
}

/// The most memory that this process has held, where the system tells.
pub fn peak_memory_bytes() -> Option<u64> {
    kib(&read_to_string("/proc/self/status").ok()?, "VmHWM:")
}
