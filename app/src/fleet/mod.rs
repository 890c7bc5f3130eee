//! Where a request's workers come from.
//!
//! `options`, `billing`, `cloud` and `plan` are parts of requests. `providers` opens the source of workers that they
//! describe, such as the `own_computer`; `launch` clears the way for the first one, and `working` sees the work through.
//! `timings` fits a saturation table to the machines.

mod billing;
mod cloud;
mod launch;
mod options;
mod own_computer;
mod plan;
mod providers;
mod rented;
mod timings;
mod working;

pub use billing::Billing;
pub use cloud::{CloudOptions, Ownership};
pub use launch::Launch;
pub use options::{FleetOptions, WorkerCount};
pub use plan::PlanOptions;
pub use providers::Provider;
pub(crate) use providers::{OpenProvider, Role};

/// The error of a provider that this build has left out.
#[cfg(not(all(feature = "ec2", feature = "kubernetes")))]
pub(crate) fn built_without(feature: &str) -> crate::Error {
    crate::Error::Input(format!(
        "this Tidewarp was built without the provider; build it with `deploy/archive.sh`, or with `cargo build --release --features {feature}`"
    ))
}
