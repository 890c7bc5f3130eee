//! Which classes of vehicle a network's uses stand for.

use std::path::Path;

use rustc_hash::FxHashMap;
use tidewarp_traffic::{Classes, VehicleClass};

use crate::Error;
use crate::table::Table;

/// Those that admit cars. Networks seldom name the other classes where cars may drive, so these admit all.
const FOR_ALL: [&str; 12] = [
    "all",
    "auto",
    "car",
    "sov",
    "hov",
    "hov2",
    "hov3",
    "hov3+",
    "motor_vehicle",
    "passenger",
    "p",
    "null",
];

pub(super) struct Uses {
    names: FxHashMap<String, Classes>,
    is_simple: bool,
}

impl Uses {
    /// The usual names, and the groups of them.
    pub fn read(groups: Option<&Path>, is_simple: bool) -> Result<Self, Error> {
        let mut uses = Self {
            names: FOR_ALL.into_iter().map(|name| (name.into(), Classes::ALL)).collect(),
            is_simple,
        };
        let Some(path) = groups else { return Ok(uses) };
        let table = Table::open(path, &[&["use_group"], &["uses"]])?;
        let [group, members] = table.required();
        // Groups may hold groups that come later.
        loop {
            let known = uses.names.clone();
            table.read_rows(|row| {
                let members = uses.admitted(Some(row.text(members)?));
                let classes = uses.names.entry(row.text(group)?.to_lowercase()).or_default();
                *classes = *classes | members;
                Ok(())
            })?;
            if uses.names == known {
                return Ok(uses);
            }
        }
    }

    /// Whom a list of allowed uses lets on. No list lets all. At simple junctions it is all or nobody.
    pub fn admitted(&self, allowed: Option<&str>) -> Classes {
        let Some(list) = allowed.map(str::to_lowercase) else { return Classes::ALL };
        let of_name = |name: &str| {
            let own = name
                .parse::<VehicleClass>()
                .into_iter()
                .filter(|_| !self.is_simple)
                .collect::<Classes>();
            own | self.names.get(name).copied().unwrap_or_default()
        };
        list.split([',', ';', ' ', '|']).map(of_name).fold(Classes::NONE, |all, some| all | some)
    }

    /// Whom it keeps off, unless that is everyone. Where it names cars and buses, it means to leave trucks out.
    pub fn barred(&self, allowed: Option<&str>) -> Option<Classes> {
        let admitted =
            Some(self.admitted(allowed)).filter(|&admitted| admitted != Classes::NONE)?;
        let list = allowed.unwrap_or_default().to_lowercase();
        let names = || list.split([',', ';', ' ', '|']);
        let is_heavy = |name: &str| {
            name.parse()
                .is_ok_and(|class| [VehicleClass::BUS, VehicleClass::TRUCK].contains(&class))
        };
        let lists_heavy = !self.is_simple
            && names().any(is_heavy)
            && !names().any(|name| ["all", "motor_vehicle"].contains(&name));
        let unnamed =
            |class: &VehicleClass| lists_heavy && !names().any(|name| name.parse() == Ok(*class));
        Some(
            !admitted
                | [VehicleClass::BUS, VehicleClass::TRUCK].into_iter().filter(unnamed).collect(),
        )
    }
}
