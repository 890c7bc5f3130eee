//! Other processes, as Linux shows them.

use std::fs;

/// What tells the processes that can see each other's ids from all others, where the system says.
pub(super) fn system() -> Option<String> {
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?;
    Some(format!("{}/{}", boot.trim(), fs::read_link("/proc/self/ns/pid").ok()?.display()))
}

/// When a living process started, which tells it from a later one with the same id.
pub(super) fn start_of(id: u32) -> Option<String> {
    let status = fs::read_to_string(format!("/proc/{id}/stat")).ok()?;
    let mut fields = status.rsplit(')').next()?.split_whitespace();
    fields.next().filter(|&state| state != "Z").and(fields.nth(18)).map(String::from)
}
