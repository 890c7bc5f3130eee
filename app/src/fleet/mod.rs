//! Where a request's workers come from.
//!
//! `options`, `billing`, `cloud` and `plan` are parts of requests. `providers` opens the source of workers that they
//! describe, `launch` clears the way for the first one, and `cluster` hands the whole request to a master
//! elsewhere.

mod billing;
mod cloud;
mod cluster;
mod launch;
mod options;
mod plan;
mod providers;

pub use billing::Billing;
pub use cloud::{CloudOptions, Ownership};
pub use launch::Launch;
pub use options::{FleetOptions, WorkerCount};
pub use plan::PlanOptions;
pub(crate) use providers::OpenProvider;
pub use providers::Provider;

/// The error of a provider that this build has left out.
#[cfg(not(all(feature = "ec2", feature = "kubernetes")))]
pub(crate) fn built_without(feature: &str) -> crate::Error {
    crate::Error::Input(format!(
        "this Tidewarp was built without the provider; build it with `cargo build --release --features {feature}`"
    ))
}
