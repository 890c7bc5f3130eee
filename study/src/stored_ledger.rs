//! The bill of unfinished work, in its folder. A thread of its own writes it, so that a slow store never holds a master up.

use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use tidewarp_master::Ledger;
use tidewarp_store::Folder;
use tidewarp_store::draft::LEDGER;

use crate::Error;

enum Order {
    Keep(Box<Ledger>),
    /// Its sender is dropped once all that came before has been written.
    Flush(#[allow(dead_code, reason = "it is only dropped")] Sender<()>),
}

/// Writes the newest ledger that it has been given. Dropping it waits for that.
pub struct StoredLedger(Sender<Order>);

impl StoredLedger {
    /// That of the earlier attempts in a folder.
    pub fn read(folder: &Folder) -> Result<Ledger, Error> {
        Ok(folder.get_sealed(LEDGER)?.unwrap_or_default().0)
    }

    /// One that has nothing to write yet.
    pub fn new(folder: &Folder) -> Self {
        let (folder, (sender, orders)) = (folder.clone(), mpsc::channel());
        std::thread::spawn(move || {
            while let Ok(first) = orders.recv() {
                let batch = Vec::from_iter([first].into_iter().chain(orders.try_iter()));
                if let Some(Order::Keep(newest)) =
                    batch.iter().rfind(|order| matches!(order, Order::Keep(_)))
                {
                    // A bill that cannot be written is no reason to stop. If the store has failed, the next checkpoint says so.
                    let _ = folder.put_sealed(LEDGER, newest);
                }
            }
        });
        Self(sender)
    }

    /// Has a ledger written soon.
    pub fn keep(&self, ledger: &Ledger) {
        let _ = self.0.send(Order::Keep(ledger.clone().into()));
    }

    /// Waits until it has been, so that whoever resumes from a checkpoint finds the bill for it. A store that takes
    /// longer than this is not waited for.
    pub fn flush(&self) {
        let _ = self.written().recv_timeout(Duration::from_secs(2));
    }

    fn written(&self) -> Receiver<()> {
        let (sender, written) = mpsc::channel();
        let _ = self.0.send(Order::Flush(sender));
        written
    }
}

impl Drop for StoredLedger {
    fn drop(&mut self) {
        let _ = self.written().recv();
    }
}

/// A ledger with the size of the folder that its work has written, if that is billed.
pub(crate) fn with_storage(mut ledger: Ledger, folder: &Folder) -> Ledger {
    if ledger.bills_storage() && folder.is_remote() {
        ledger.stored_bytes = folder.sizes().map_or(0, |sizes| sizes.values().sum());
    }
    ledger
}
