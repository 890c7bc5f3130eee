//! Other processes, as Windows and macOS show them.

use sysinfo::{Pid, Process, ProcessRefreshKind, ProcessStatus, ProcessesToUpdate, System};

/// The computer's name. A process's start is a time of day here, so it tells one boot from another too.
pub(super) fn system() -> Option<String> {
    System::host_name().ok().map(|name| name.replace(' ', "_"))
}

/// When a living process started, which tells it from a later one with the same id.
pub(super) fn start_of(id: u32) -> Option<String> {
    look_at(id, |process| {
        (process.status() != ProcessStatus::Zombie).then(|| process.start_time().to_string())
    })?
}

pub(super) fn look_at<T>(id: u32, look: impl FnOnce(&Process) -> T) -> Option<T> {
    let (mut system, id) = (System::new().ok()?, Pid::from_u32(id));
    system.refresh_processes_specifics(
        ProcessesToUpdate::Some(&[id]),
        true,
        ProcessRefreshKind::nothing(),
    );
    system.process(id).map(look)
}
