//! Workers that someone else has started: the user, or `mpirun`.

use std::collections::VecDeque;
use std::sync::Mutex;

use tidewarp_system::lock;

use crate::{Charge, Error, Machine, Provisioner};

/// Hands out each of some addresses once. A worker that is lost is not called again.
pub struct Hosts(Mutex<VecDeque<String>>);

struct Address(String);

impl Hosts {
    /// They are used in this order.
    pub fn new(addresses: Vec<String>) -> Self {
        Self(Mutex::new(addresses.into()))
    }
}

impl Provisioner for Hosts {
    fn start(&self, _: &dyn Fn() -> bool) -> Result<Box<dyn Machine>, Error> {
        let address = lock(&self.0).pop_front();
        let none = || Error::Unavailable("all the hosts are in use or lost".into());
        Ok(Box::new(Address(address.ok_or_else(none)?)))
    }
}

impl Machine for Address {
    fn name(&self) -> String {
        self.0.clone()
    }

    fn address(&self) -> String {
        self.0.clone()
    }

    fn stop(self: Box<Self>) -> Result<Option<Charge>, Error> {
        Ok(None)
    }
}
