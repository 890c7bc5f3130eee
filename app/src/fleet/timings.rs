//! Fits a saturation table to the machines that a plan is for, and says so when it was measured on others.

use tidewarp_master::Saturation;
use tidewarp_provisioner::{DEFAULT_MACHINE, vcpus};

use super::rented::{PODS, instances_of};
use super::{Billing, Provider};

pub(super) const OWN_COMPUTER: &str = "processes on one computer";

/// What an instance is taken to need to boot, fetch the program and load its job. It has not been measured on AWS.
const INSTANCE_BOOT_S: f64 = 45.0;

impl Billing {
    /// The table for workers of so many `threads`, or of all their cores, with what the plan's reader should know of it.
    pub(super) fn fit(
        &self,
        mut table: Saturation,
        threads: Option<usize>,
    ) -> (Saturation, Option<String>) {
        let (machine, measured_on) =
            (self.machines.first().map_or("", String::as_str), table.measured_on.clone());
        let origin = match measured_on.as_str() {
            "" => "the saturation table does not say what it was measured on".into(),
            _ => format!("the saturation table was measured on {measured_on}"),
        };
        let remedy = "for a plan to rely on, calibrate with the same --provider and machines";
        let warning = match self.provider {
            Provider::Ec2 if measured_on.starts_with(&instances_of(&self.machines)) => None,
            Provider::Ec2 => {
                if measured_on == OWN_COMPUTER && table.worker_speed.is_none() {
                    // Older tables do not say how many cores that had.
                    table.note_cores(|workers| {
                        Some(tidewarp_system::cores() as f64 / workers as f64)
                    });
                }
                let cores = vcpus(machine).map(|vcpus| {
                    f64::from(vcpus).min(threads.map_or(f64::MAX, |threads| threads as f64))
                });
                Some(match cores.and_then(|cores| Some((cores, table.for_cores(cores)?))) {
                    Some((cores, mut scaled)) => {
                        if !measured_on.starts_with("EC2") {
                            scaled.boot_s = scaled.boot_s.max(INSTANCE_BOOT_S);
                        }
                        table = scaled;
                        format!(
                            "{origin}, and not on {machine}; its times are scaled to {cores} vCPUs by Amdahl's law, with {:.0} s to \
                             boot, which is a guess; {remedy}",
                            table.boot_s
                        )
                    }
                    None => format!(
                        "{origin}, so its times are taken as they stand for {machine} and any other type; {remedy}"
                    ),
                })
            }
            Provider::Kubernetes if measured_on != PODS => {
                Some(format!("{origin}, and its times are taken as they stand for pods; {remedy}"))
            }
            Provider::Local if machine != DEFAULT_MACHINE => Some(format!(
                "without --provider ec2, {machine} sets only the price; the times are the table's own"
            )),
            _ => None,
        };
        (table, warning)
    }
}
