//! Scenarios of the SUMO simulator: a configuration that names a network and files of routes.

mod net;
mod routes;

use std::path::{Path, PathBuf};

pub(super) use net::read_network;

use super::xml::{self, Tag};
use crate::{Demand, Error, Network, Warnings};

pub(super) fn read_configuration(
    path: &Path,
    warnings: &mut Warnings,
) -> Result<(Network, Option<Demand>), Error> {
    let folder = path.parent().unwrap_or(Path::new(""));
    let [mut nets, mut routes, mut additional]: [Vec<PathBuf>; 3] = Default::default();
    xml::read(path, |tag| {
        let Tag::Open(option) = tag else { return Ok(()) };
        let files = match option.name() {
            "net-file" | "net" | "n" => &mut nets,
            "route-files" | "routes" | "r" => &mut routes,
            "additional-files" | "additional" | "a" => &mut additional,
            _ => return Ok(()),
        };
        let names = option.optional("v")?.map_or_else(|| option.text("value"), Ok)?;
        files.extend(
            names
                .split(',')
                .map(str::trim)
                .filter(|name| !name.is_empty())
                .map(|name| folder.join(name)),
        );
        Ok(())
    })?;
    let [net] = &nets[..] else {
        return Err(Error::file(path, "it must name exactly one <net-file>"));
    };
    let network = read_network(net, warnings)?;
    let demand = routes::read(additional.iter().chain(&routes), &network, warnings)?;
    let demand = (!routes.is_empty() || !demand.trips.is_empty()).then_some(demand);
    Ok((network, demand))
}
