//! An instance that has been launched: how it is watched, ended and billed.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use aws_sdk_ec2::primitives::DateTime;
use aws_sdk_ec2::types::{Instance, InstanceStateName};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use tidewarp_store::aws;
use tidewarp_system::unix_s;

use super::Settings;
use super::api::{LAUNCH_TAG, has_ended, id, state, tagged, terminate};
use super::prerequisites::Prerequisites;
use crate::cloud::{PORT, last_lines};
use crate::spot::mean_price;
use crate::{Charge, Error, Machine, Price, Terms, Usd};

/// A dying instance gets this long to upload its log.
const LOG_WAIT_S: u32 = 4;

pub(super) struct Launched {
    pub settings: Arc<Settings>,
    pub prerequisites: Arc<Prerequisites>,
    pub launch: String,
    /// As it was last seen.
    pub instance: Instance,
}

impl Launched {
    /// Looks at it again, and ends any twins that a repeated request has made.
    pub fn refresh(&mut self) -> Result<(), Error> {
        for instance in tagged(&self.prerequisites.client, LAUNCH_TAG, &self.launch)? {
            if id(&instance) == id(&self.instance) {
                self.instance = instance;
            } else if !has_ended(&instance) {
                terminate(&self.prerequisites.client, id(&instance))?;
            }
        }
        Ok(())
    }

    pub fn is_running(&self) -> bool {
        state(&self.instance) == Some(&InstanceStateName::Running) && self.host().is_some()
    }

    fn host(&self) -> Option<&str> {
        if self.settings.private || self.settings.job.is_some() {
            self.instance.private_ip_address()
        } else {
            self.instance.public_ip_address()
        }
    }

    fn price(&self, from: SystemTime, until: SystemTime) -> Option<Price> {
        let machine = self.instance.instance_type()?;
        let listed = self.settings.machines.iter().find(|(name, _)| name == machine.as_str());
        let listed = listed.map(|(_, price)| price.clone());
        if !self.settings.spot {
            return listed;
        }
        let zone = self.instance.placement()?.availability_zone()?;
        let call = (self.prerequisites.client.describe_spot_price_history())
            .instance_types(machine.clone())
            .availability_zone(zone)
            .product_descriptions("Linux/UNIX")
            .start_time(from.into())
            .end_time(until.into());
        let history = aws::call(
            "ec2:DescribeSpotPriceHistory",
            zone,
            call.into_paginator().items().send().try_collect(),
        )
        .unwrap_or_default();
        let step = |step: &aws_sdk_ec2::types::SpotPrice| {
            Some((
                step.timestamp().map_or(0.0, DateTime::as_secs_f64),
                step.spot_price()?.parse().ok()?,
            ))
        };
        match mean_price(history.iter().filter_map(step).collect(), unix_s(from), unix_s(until)) {
            Some(usd) => {
                let source =
                    format!("{machine} spot in {zone}, from EC2's price history for its life");
                Some(Price { usd_per_hour: Usd(usd), source })
            }
            None => listed.map(|price| Price {
                source: format!("{}, as the spot price could not be read", price.source),
                ..price
            }),
        }
    }
}

/// Why an instance is no longer running or about to, if it is not.
pub(super) fn fate(instance: &Instance) -> Option<String> {
    let state = state(instance)
        .filter(|s| !matches!(s, InstanceStateName::Pending | InstanceStateName::Running))?;
    let reason = instance.state_reason().and_then(|reason| reason.message());
    Some(format!("is {state}: {}", reason.unwrap_or("it has shut itself down")))
}

/// EC2 gives the time of an end only in words, such as `User initiated (2026-01-02 03:04:05 GMT)`.
pub(super) fn life(instance: &Instance) -> Option<(SystemTime, SystemTime)> {
    let stated = instance.state_transition_reason().and_then(|reason| {
        humantime::parse_rfc3339_weak(reason.rsplit_once('(')?.1.get(..19)?).ok()
    });
    Some(((*instance.launch_time()?).try_into().ok()?, stated.unwrap_or_else(SystemTime::now)))
}

impl Machine for Launched {
    fn name(&self) -> String {
        let machine = self.instance.instance_type().map_or("instance", |machine| machine.as_str());
        format!("{machine} {}", id(&self.instance))
    }

    fn address(&self) -> String {
        // One that has no address is never dialled: it is given up when its time to start is over.
        self.host().map(|host| format!("{host}:{PORT}")).unwrap_or_default()
    }

    fn peer_host(&self) -> String {
        self.instance.private_ip_address().unwrap_or_default().into()
    }

    fn fault(&self) -> Option<String> {
        let all = tagged(&self.prerequisites.client, LAUNCH_TAG, &self.launch).ok()?;
        fate(all.iter().find(|instance| id(instance) == id(&self.instance))?)
    }

    /// Its own log if it could upload that, and otherwise its console's.
    fn last_words(&self) -> Vec<String> {
        let uploaded = (0..LOG_WAIT_S).find_map(|_| {
            std::thread::sleep(Duration::from_secs(1));
            self.prerequisites.folder.get(&format!("{}.log", self.launch)).ok()?.map(Vec::from)
        });
        let console = || {
            let call =
                self.prerequisites.client.get_console_output().instance_id(id(&self.instance));
            STANDARD
                .decode(
                    aws::call("ec2:GetConsoleOutput", id(&self.instance), call.latest(true).send())
                        .ok()?
                        .output?,
                )
                .ok()
        };
        last_lines(&String::from_utf8_lossy(&uploaded.or_else(console).unwrap_or_default()))
    }

    fn stop(self: Box<Self>) -> Result<Option<Charge>, Error> {
        terminate(&self.prerequisites.client, id(&self.instance))?;
        let all = tagged(&self.prerequisites.client, LAUNCH_TAG, &self.launch).unwrap_or_default();
        let (own, twins): (Vec<_>, Vec<_>) = all.iter().partition(|i| id(i) == id(&self.instance));
        let Some((from, until)) = life(own.first().unwrap_or(&&self.instance)) else {
            return Ok(None);
        };
        // Its times are whole seconds.
        let seconds = |(from, until): (SystemTime, SystemTime)| {
            until.duration_since(from).unwrap_or_default().as_secs_f64().max(1.0)
        };
        let twins_s =
            twins.into_iter().filter_map(life).map(|life| seconds(life).max(Terms::EC2_MINIMUM_S));
        let (alive_s, price) = (seconds((from, until)), self.price(from, until));
        Ok(Some(Charge { alive_s, besides_s: twins_s.fold(0.0, |sum, s| sum + s), price }))
    }
}
