//! Tells whether a process that has left its name somewhere is still alive, and ends it.

#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "elsewhere.rs")]
mod sight;

use sight::{start_of, system};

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

/// Asks a process to end in good order. Windows has no way to ask one that shares no console with this.
pub fn ask_to_end(id: u32) {
    #[cfg(unix)]
    signal(id, rustix::process::Signal::TERM);
    #[cfg(windows)]
    let _ = id;
}

/// Ends a process at once, if it is still there.
pub fn kill(id: u32) {
    #[cfg(unix)]
    signal(id, rustix::process::Signal::KILL);
    #[cfg(windows)]
    sight::look_at(id, sysinfo::Process::kill);
}

#[cfg(unix)]
fn signal(id: u32, signal: rustix::process::Signal) {
    if let Some(id) = rustix::process::Pid::from_raw(id as i32) {
        let _ = rustix::process::kill_process(id, signal);
    }
}

/// `USER@HOST`, of this process.
pub fn user_and_host() -> String {
    #[cfg(unix)]
    let (user, host) = (
        std::env::var("USER").unwrap_or_else(|_| rustix::process::getuid().as_raw().to_string()),
        rustix::system::uname().nodename().to_string_lossy().into_owned(),
    );
    #[cfg(windows)]
    let [user, host] =
        ["USERNAME", "COMPUTERNAME"].map(|name| std::env::var(name).unwrap_or_default());
    format!("{user}@{host}")
}
