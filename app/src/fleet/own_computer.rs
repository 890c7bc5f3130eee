//! Workers on this computer. Most runs never start one, so what they need is made only when one does.

use std::sync::OnceLock;
use std::time::Duration;

use tidewarp_protocol::{Credentials, DialError, Dialler, GrpcDialler, Line, Listener};
use tidewarp_provisioner::{Error, Local, Machine, Provisioner};

pub(super) struct OwnComputer {
    /// How long a worker may be silent.
    timeout: Duration,
    ready: OnceLock<Result<(Local, GrpcDialler), String>>,
}

impl OwnComputer {
    pub fn new(timeout: Duration) -> Self {
        Self { timeout, ready: OnceLock::new() }
    }

    fn ready(&self) -> Result<&(Local, GrpcDialler), String> {
        let make = || {
            let credentials = Credentials::generate().map_err(|error| error.to_string())?;
            let dialler = GrpcDialler::new(credentials.clone(), self.timeout)
                .map_err(|error| error.to_string())?;
            Ok((Local { credentials, timeout: self.timeout }, dialler))
        };
        self.ready.get_or_init(make).as_ref().map_err(String::clone)
    }
}

impl Provisioner for OwnComputer {
    fn start(&self, cancelled: &dyn Fn() -> bool) -> Result<Box<dyn Machine>, Error> {
        self.ready().map_err(Error::Refused)?.0.start(cancelled)
    }
}

impl Dialler for OwnComputer {
    fn dial(
        &self,
        address: &str,
        listener: Listener,
        cancelled: &dyn Fn() -> bool,
    ) -> Result<Box<dyn Line>, DialError> {
        self.ready().map_err(DialError::Refused)?.1.dial(address, listener, cancelled)
    }
}
