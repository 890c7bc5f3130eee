//! Scenarios of SUMO: a configuration that names a network, additional files and files of routes.

mod connections;
mod departures;
mod driving;
mod includes;
mod lanes;
mod net;
mod programs;
mod routes;
mod stops;
mod types;
mod unread;
mod vehicles;

use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

pub(super) use self::vehicles::read as read_routes;
use super::xml::{self, Element, Tag};
use super::{Imported, JunctionOptions};
use crate::Error;
use tidewarp_traffic::Warnings;

pub(super) const NAME: &str = "SUMO";

/// What reading routes needs to know besides the network.
#[derive(Default)]
pub(super) struct Setting {
    /// They may define the types, routes and districts that vehicles refer to.
    additional: Vec<PathBuf>,
    /// The edges that are no roads.
    left_out: FxHashSet<Box<str>>,
    begin_s: f64,
    end_s: Option<f64>,
    scale: Option<f64>,
    signals_off: bool,
    ignores_route_errors: bool,
    keeps_left: bool,
}

pub(super) fn read_network(
    path: &Path,
    options: &JunctionOptions,
    warnings: &mut Warnings,
) -> Result<Imported, Error> {
    net::read(path, Setting::default(), options, warnings)
}

pub(super) fn read_configuration(
    path: &Path,
    options: &JunctionOptions,
    warnings: &mut Warnings,
) -> Result<Imported, Error> {
    let (mut nets, mut routes, mut setting) = (Vec::new(), Vec::new(), Setting::default());
    xml::read(path, |tag| {
        let Tag::Open(option) = tag else { return Ok(()) };
        let key = if option.optional("v")?.is_some() { "v" } else { "value" };
        let files = || {
            let names = option.text(key)?;
            let names = names.split([',', ';']).map(str::trim).filter(|name| !name.is_empty());
            Ok::<Vec<_>, String>(names.map(|name| includes::beside(path, name)).collect())
        };
        match option.name() {
            "net-file" | "net" | "n" => nets.extend(files()?),
            "route-files" | "routes" | "r" => routes.extend(files()?),
            "additional-files" | "additional" | "a" => setting.additional.extend(files()?),
            "begin" | "b" => setting.begin_s = departures::time(&option, key)?,
            "end" | "e" if option.number(key).is_ok_and(|end_s| end_s < 0.0) => {}
            "end" | "e" => setting.end_s = Some(departures::time(&option, key)?),
            "scale" => setting.scale = Some(option.positive(key)?),
            "tls.all-off" => setting.signals_off = is_true(&option, key)?,
            "ignore-route-errors" => setting.ignores_route_errors = is_true(&option, key)?,
            name => {
                option.optional(key)?.iter().for_each(|value| unread::option(name, value, warnings))
            }
        }
        Ok(())
    })?;
    let [net] = &nets[..] else {
        return Err(Error::file(path, "it must name exactly one <net-file>"));
    };
    let own_demand = if routes.is_empty() { setting.additional.clone() } else { routes };
    Ok(Imported { own_demand, ..net::read(net, setting, options, warnings)? })
}

/// Whether an attribute is there, and has any of SUMO's words for yes.
fn is_true(element: &Element, key: &str) -> Result<bool, String> {
    let text = element.optional(key)?.unwrap_or_default().to_lowercase();
    Ok(["true", "1", "yes", "on", "x", "t"].contains(&&text[..]))
}
