//! Tells whether a process that has left its name somewhere is still alive.

use std::fs;

/// What tells the processes that can see each other's ids from all others, where the system says.
fn system() -> Option<String> {
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?;
    Some(format!("{}/{}", boot.trim(), fs::read_link("/proc/self/ns/pid").ok()?.display()))
}

/// When a living process started, which tells it from a later one with the same id.
fn start_of(id: u32) -> Option<String> {
    let status = fs::read_to_string(format!("/proc/{id}/stat")).ok()?;
    let mut fields = status.rsplit(')').next()?.split_whitespace();
    fields.next().filter(|&state| state != "Z").and(fields.nth(18)).map(String::from)
}

/// Three words that no other process has, on any computer: its system, its id and its start.
pub fn process_name() -> String {
    let id = std::process::id();
    let [system, start] = [system(), start_of(id)].map(|known| known.unwrap_or("-".into()));
    format!("{system} {id} {start}")
}

/// What this process can see of another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sighting {
    /// It is running, with this id.
    Alive(u32),
    /// It has ended.
    Ended,
    /// It is on another computer, or in another container.
    OutOfSight,
}

/// Looks for the process that had a [`process_name`].
pub fn find_process(name: &str) -> Sighting {
    match Vec::from_iter(name.split(' '))[..] {
        [its_system, id, start] if system().is_some_and(|own| own == its_system) => {
            let id = id.parse().ok().filter(|&id| start_of(id).is_some_and(|since| since == start));
            id.map_or(Sighting::Ended, Sighting::Alive)
        }
        _ => Sighting::OutOfSight,
    }
}
