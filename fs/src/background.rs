//! Going into the background, so that the caller still learns whether the mount came up.

use std::fs::{self, File};
use std::io::{self, PipeWriter, Read, Write};
use std::process::ExitCode;

use nix::sys::wait::{WaitStatus, waitpid};
use nix::unistd::{self, ForkResult};

use crate::Result;

/// The two sides of a [`fork`].
pub enum Fork {
    /// The daemon is serving, or has said why not. The caller exits with this.
    Caller(ExitCode),
    /// This process is the daemon. It still has the caller's terminal, for its messages.
    Daemon(Starting),
}

/// A daemon whose caller is waiting for it.
pub struct Starting(PipeWriter);

/// Splits off a daemon. The caller's side returns once that has detached or ended.
///
/// It fails if the process has other threads.
pub fn fork() -> Result<Fork> {
    if fs::read_dir("/proc/self/task").is_ok_and(|threads| threads.count() > 1) {
        return Err(io::Error::other("a process with threads cannot fork a daemon").into());
    }
    let (mut verdict, ready) = io::pipe()?;
    // SAFETY: the process has one thread, so the child inherits no lock that is held.
    let ForkResult::Parent { child } = (unsafe { unistd::fork() })? else {
        return Ok(Fork::Daemon(Starting(ready)));
    };
    drop(ready);
    if verdict.read_exact(&mut [0]).is_ok() {
        return Ok(Fork::Caller(ExitCode::SUCCESS));
    }
    match waitpid(child, None)? {
        WaitStatus::Exited(_, status @ 1..) => Ok(Fork::Caller(ExitCode::from(status as u8))),
        _ => Err(io::Error::other("the daemon was ended before the mount was up").into()),
    }
}

impl Starting {
    /// Lets go of the caller's terminal, streams and folder, and lets the caller return.
    pub fn detach(mut self) -> Result<()> {
        unistd::setsid()?;
        unistd::chdir("/")?;
        let null = File::options().read(true).write(true).open("/dev/null")?;
        unistd::dup2_stdin(&null)?;
        unistd::dup2_stdout(&null)?;
        unistd::dup2_stderr(&null)?;
        close_inherited();
        // A caller that has gone needs no answer.
        let _ = self.0.write_all(&[0]);
        Ok(())
    }
}

/// Closes the descriptors that came through `exec`, such as a pipe that a script reads to its end.
fn close_inherited() {
    let entries = fs::read_dir("/proc/self/fd").into_iter().flatten();
    let numbers = entries.filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
    for descriptor in Vec::<i32>::from_iter(numbers) {
        // SAFETY: all that this process opens is close-on-exec, so nothing in it owns the others.
        unsafe {
            if descriptor > libc::STDERR_FILENO && libc::fcntl(descriptor, libc::F_GETFD) == 0 {
                libc::close(descriptor);
            }
        }
    }
}
