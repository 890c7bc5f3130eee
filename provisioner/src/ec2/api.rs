//! Calls to EC2, and what their failures mean for the user.

use std::time::Duration;

use aws_config::SdkConfig;
use aws_config::retry::RetryConfig;
use aws_config::timeout::TimeoutConfig;
use aws_sdk_ec2::Client;
use aws_sdk_ec2::config::interceptors::InterceptorContext;
use aws_sdk_ec2::config::retry::{ClassifyRetry, RetryAction};
use aws_sdk_ec2::error::{DisplayErrorContext, ProvideErrorMetadata, SdkError};
use aws_sdk_ec2::types::{Filter, Instance, InstanceStateName};
use tidewarp_store::aws::{self, NO_CREDENTIALS, Region};
use tidewarp_system::Backoff;

use crate::Error;

pub(super) const RUN_TAG: &str = "tidewarp:run";
pub(super) const LAUNCH_TAG: &str = "tidewarp:launch";
pub(super) const OWNER_TAG: &str = "tidewarp:owner";
/// The folder whose lease shows that the run is alive.
pub(super) const LEASE_TAG: &str = "tidewarp:lease";

/// How long after its launch an instance may still be unknown to other calls.
pub(super) const LAG: Duration = Duration::from_secs(60);

/// Its clients try again by themselves, backing off, when they are throttled or get no answer.
pub(super) fn patient(region: &Region) -> SdkConfig {
    let timeouts = TimeoutConfig::builder().operation_attempt_timeout(Duration::from_secs(30));
    let retries = RetryConfig::standard()
        .with_max_attempts(8)
        .with_initial_backoff(Duration::from_millis(250));
    region.config().into_builder().retry_config(retries).timeout_config(timeouts.build()).build()
}

pub(super) fn client(region: &Region) -> Client {
    let settings = aws_sdk_ec2::config::Builder::from(&patient(region));
    Client::from_conf(settings.retry_classifier(Shortages).build())
}

/// A shortage comes as an error of the server, but asking another zone is quicker than asking again.
#[derive(Debug)]
struct Shortages;

impl ClassifyRetry for Shortages {
    fn classify_retry(&self, context: &InterceptorContext) -> RetryAction {
        let body = context.response().and_then(|response| response.body().bytes());
        match String::from_utf8_lossy(body.unwrap_or_default()).contains("Capacity</Code>") {
            true => RetryAction::RetryForbidden,
            false => RetryAction::NoActionIndicated,
        }
    }

    fn name(&self) -> &'static str {
        "shortages"
    }
}

/// A call that failed.
pub(super) struct Fault {
    action: &'static str,
    /// Empty if no answer came.
    pub code: String,
    pub message: String,
}

impl Fault {
    pub fn of<E, R>(action: &'static str) -> impl FnOnce(SdkError<E, R>) -> Self
    where
        E: ProvideErrorMetadata + std::error::Error + 'static,
        R: std::fmt::Debug,
    {
        move |error| {
            let whole = DisplayErrorContext(&error).to_string();
            let code = error.code().or(whole.contains("credential").then_some("AuthFailure"));
            let unanswered = whole.split(" (").next().unwrap_or_default();
            let message = error.message().unwrap_or(unanswered).into();
            Self { action, code: code.unwrap_or_default().into(), message }
        }
    }

    /// Whether the call may have taken effect all the same.
    pub fn is_doubtful(&self) -> bool {
        ["", "InternalError", "InternalFailure", "ServiceUnavailable", "Unavailable"]
            .contains(&&*self.code)
    }

    pub fn is_denial(&self) -> bool {
        ["UnauthorizedOperation", "AccessDenied"].contains(&&*self.code)
    }

    /// Whether another type of machine, or another zone, may do.
    pub fn is_shortage(&self) -> bool {
        let codes = ["Unsupported", "SpotMaxPriceTooLow", "InsufficientFreeAddressesInSubnet"];
        self.code.ends_with("Capacity") || codes.contains(&&*self.code)
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        let Fault { action, code, message } = &fault;
        match code.as_str() {
            "AuthFailure" | "ExpiredToken" | "RequestExpired" => {
                Self::Refused(NO_CREDENTIALS.into())
            }
            _ if fault.is_denial() => Self::Refused(format!(
                "your AWS credentials may not call {action} as Tidewarp does; attach the \
                 policy that deploy/aws.yaml makes to them"
            )),
            "VcpuLimitExceeded" | "InstanceLimitExceeded" | "MaxSpotInstanceCountExceeded" => {
                Self::Full(format!(
                    "your EC2 quota is used up ({message}); use fewer or smaller machines, or ask \
                     for more under Service Quotas"
                ))
            }
            _ if fault.is_shortage() => Self::Unavailable(format!(
                "EC2 has no capacity ({message}); try later, or list more types with --machine"
            )),
            _ if fault.is_doubtful()
                || ["RequestLimitExceeded", "Throttling"].contains(&code.as_str()) =>
            {
                Self::Unavailable(format!("EC2 did not answer {action}: {message}"))
            }
            _ => Self::Refused(format!("EC2 refused {action} with {code}: {message}")),
        }
    }
}

pub(super) fn filter(name: &str, value: &str) -> Filter {
    Filter::builder().name(name).values(value).build()
}

/// All pages of the instances that pass a filter. Asking by tag finds those whose id never arrived.
pub(super) fn instances(client: &Client, filter: Filter) -> Result<Vec<Instance>, Fault> {
    let pages = client.describe_instances().filters(filter).into_paginator().items().send();
    match aws::call("ec2:DescribeInstances", "", pages.try_collect())
        .map_err(Fault::of("DescribeInstances"))
    {
        Ok(reservations) => {
            Ok(reservations.into_iter().flat_map(|r| r.instances).flatten().collect())
        }
        Err(fault) if fault.code.ends_with(".NotFound") => Ok(Vec::new()),
        Err(fault) => Err(fault),
    }
}

pub(super) fn tagged(client: &Client, tag: &str, value: &str) -> Result<Vec<Instance>, Fault> {
    instances(client, filter(&format!("tag:{tag}"), value))
}

pub(super) fn tag<'a>(instance: &'a Instance, key: &str) -> &'a str {
    let tag = instance.tags().iter().find(|tag| tag.key() == Some(key));
    tag.and_then(|tag| tag.value()).unwrap_or_default()
}

/// Whether it is a job's master, which its group has launched, and no worker.
pub(super) fn is_master(instance: &Instance) -> bool {
    tag(instance, LAUNCH_TAG).is_empty()
}

/// Ends a run's workers, and returns the first failure.
pub(super) fn end_workers(client: &Client, run: &str) -> Result<(), Fault> {
    let instances = tagged(client, RUN_TAG, run)?;
    let workers = instances.iter().filter(|instance| !has_ended(instance) && !is_master(instance));
    // One that cannot be ended must not spare the rest.
    let outcomes = Vec::from_iter(workers.map(|instance| terminate(client, id(instance))));
    outcomes.into_iter().collect()
}

pub(super) fn id(instance: &Instance) -> &str {
    instance.instance_id().unwrap_or_default()
}

pub(super) fn state(instance: &Instance) -> Option<&InstanceStateName> {
    instance.state()?.name()
}

/// A stopped instance has not ended: its disk is still billed.
pub(super) fn has_ended(instance: &Instance) -> bool {
    matches!(state(instance), Some(InstanceStateName::ShuttingDown | InstanceStateName::Terminated))
}

/// Ends one instance; a bad id in a batch would spare all. One that is not found may be too new.
pub(super) fn terminate(client: &Client, id: &str) -> Result<(), Fault> {
    let backoff = Backoff::steady(LAG, Duration::from_secs(1));
    loop {
        let outcome = aws::call(
            "ec2:TerminateInstances",
            id,
            client.terminate_instances().instance_ids(id).send(),
        );
        let Err(fault) = outcome.map_err(Fault::of("TerminateInstances")) else { return Ok(()) };
        if instances(client, filter("instance-id", id))
            .is_ok_and(|found| found.iter().any(has_ended))
        {
            return Ok(());
        } else if !fault.code.ends_with(".NotFound") || !backoff.pause() {
            return Err(fault);
        }
    }
}
