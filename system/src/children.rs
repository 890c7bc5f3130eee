//! Keeps the processes that Tidewarp starts from what is meant only for their parent.

use std::process::Command;

#[cfg(windows)]
use windows_sys::Win32::System::Threading::{CREATE_NEW_PROCESS_GROUP, CREATE_NO_WINDOW};

/// Ctrl-C will not reach the command's process.
pub fn shield_from_ctrl_c(command: &mut Command) {
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(command, 0);
    #[cfg(windows)]
    std::os::windows::process::CommandExt::creation_flags(command, CREATE_NEW_PROCESS_GROUP);
}

/// The command's process will outlive this one and its terminal, once it has called [`leave_session`].
pub fn send_to_background(command: &mut Command) {
    #[cfg(unix)]
    let _ = command;
    #[cfg(windows)]
    {
        use std::os::windows::io::AsRawHandle;
        use std::os::windows::process::CommandExt;

        use windows_sys::Win32::Foundation::{HANDLE_FLAG_INHERIT, SetHandleInformation};

        // It gets a hidden console, and not none, or each of its workers would open a window.
        command.creation_flags(CREATE_NEW_PROCESS_GROUP | CREATE_NO_WINDOW);
        // It would also get this process's own pipes, whose reader would then wait for it to end.
        for handle in [std::io::stdout().as_raw_handle(), std::io::stderr().as_raw_handle()] {
            #[allow(unsafe_code)]
            // SAFETY: the call only clears a flag, and fails harmlessly on a handle that is not open.
            let _ = unsafe { SetHandleInformation(handle, HANDLE_FLAG_INHERIT, 0) };
        }
    }
}

/// See [`send_to_background`].
pub fn leave_session() {
    // This fails only for the leader of a group, which a launcher's child is not.
    #[cfg(unix)]
    let _ = rustix::process::setsid();
}
